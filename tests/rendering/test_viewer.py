import itertools
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import RecordVideo
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text

from abp_gym import Network, make_scenario, random_scenario
from abp_gym.rendering import NetworkPicture
from abp_gym.rendering.positions import node_positions
from abp_gym.sb3 import BackpressureVecEnv
from tests.helpers import digraph, line, make, rollout


@pytest.mark.parametrize("nodes", [10, 100])
def test_a_frame_shows_the_state_and_nothing_else(nodes):
    env = make(scenario=random_scenario(0, nodes=nodes, load=0.5), render_mode="rgb_array")
    env.reset(seed=0)
    empty = env.render()
    rollout(env)
    assert empty.shape == (640, 800, 3) and empty.dtype == np.uint8
    assert (env.render()[60:540] != empty[60:540]).any()
    twin = pickle.loads(pickle.dumps(env))
    twin.reset(seed=1)
    assert np.array_equal(twin.render(), empty)


def test_text_shows_queues_and_use_and_names_stay_text():
    odd = "$\\bad{$\x1b"
    keywords = {"network": digraph((odd, "b", 8)), "destinations": ["b"], "rates": 6, "arrivals": "constant"}
    text, picture = make(render_mode="ansi", **keywords), make(render_mode="rgb_array", **keywords)
    for env in (text, picture):
        env.reset(seed=0)
        env.step(np.ones(1)), env.step(np.array([0.5]))
    assert "$\\bad{$\\x1b   8.0  | b: 50%" in text.render()
    assert picture.render().any()


def after_flooding(mode, slots, **keywords):
    env = make(network=line(), destinations=[2], rates=30, arrivals="constant", render_mode=mode, **keywords)
    env.reset(seed=0)
    frames = []
    for _ in range(slots):
        env.step(np.ones(2))
        frames.append(env.render())
    return frames


def pixels(frame, colour):
    return (np.abs(frame[60:540].astype(int) - colour).max(axis=-1) <= 1).sum()


def test_both_views_show_which_link_sent_and_which_was_silenced():
    rows = after_flooding("ansi", 2, interference="node")[-1].splitlines()
    assert rows[3].endswith("| 1: 100%") and rows[4].endswith("| 2: silenced")
    idle, sending = after_flooding("rgb_array", 2, interference="node")
    assert pixels(idle, (230, 159, 0)) == 0 and pixels(sending, (230, 159, 0)) > 200
    assert pixels(sending, 0) > pixels(idle, 0) + 50  # the arrow


def test_fading_does_not_look_like_failure():
    assert all(text.count("100%") == 2 for text in after_flooding("ansi", 12, fading=2)[1:])
    failing = after_flooding("ansi", 12, fading=2, failures={"up": 2, "down": 2})
    assert any("down" in text for text in failing)


def test_known_coordinates_are_kept_and_the_rest_go_nearby():
    network = Network((0, 1, 2), [[0, 1], [1, 2]], [1, 1], positions=[[0, 0], [100, 0], [np.nan, np.nan]])
    points = node_positions(network)
    assert points[:2].tolist() == [[0, 0], [100, 0]]
    assert 0 < np.linalg.norm(points[2] - points[1]) < 10


def test_record_video(tmp_path):
    env = RecordVideo(make(render_mode="rgb_array"), str(tmp_path / "videos"), disable_logger=True)
    rollout(env, slots=3)
    env.close()
    assert next((tmp_path / "videos").glob("*.mp4")).stat().st_size > 5000


def test_sb3_tiles_the_lanes():
    env = BackpressureVecEnv(num_envs=2, render_mode="rgb_array")
    env.reset()
    assert env.render().shape == (1280, 800, 3)


def test_human_mode_says_when_there_is_no_window(caplog):
    env = make(render_mode="human")
    env.reset(seed=0)
    assert "no window" in caplog.text
    assert env.render() is None
    env.close()


@pytest.mark.filterwarnings("ignore::abp_gym.AssumptionWarning")
@pytest.mark.parametrize("name", ["topozoo/Rediris", "topozoo/Aarnet", "topozoo/AttMpls", "sndlib/nobel-eu"])
def test_no_name_covers_another_on_a_backbone(name):
    scenario, figure = make_scenario(network=name), FigureCanvasAgg(Figure(figsize=(8, 6.4))).figure
    NetworkPicture(scenario, figure)
    figure.canvas.draw()
    boxes = [Text.get_window_extent(text) for text in figure.axes[0].texts if text.get_visible()]
    assert len(boxes) == len(scenario.network.nodes)
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


def test_a_picture_has_the_nodes_where_they_are_and_only_the_live_links():
    env = gym.make("BackpressureMobile-v0", render_mode="rgb_array").unwrapped
    env.reset(seed=0)
    env.render()
    live = env.decode(rollout(env)[0][-1]).capacity > 0
    env.render()
    drawn = np.array(env._viewer._picture._links.get_segments())
    assert np.array_equal(drawn[:, 0], env._simulator.positions(0)[env.network.links[live, 0]])


def test_both_views_show_packets_in_flight_and_text_leaves_out_absent_links():
    text = after_flooding("ansi", 2, latency=3, capacities=[[10, 10], [10, 10], [10, 0]])[-1]
    assert "of which 20.0 in flight" in text and text.count("100%") == 1
    idle, sending = after_flooding("rgb_array", 2, latency=3)
    assert pixels(idle, (0, 158, 115)) == 0 and pixels(sending, (0, 158, 115)) > 100
