import pickle

import numpy as np
import pytest
from gymnasium.wrappers import RecordVideo

from abp_gym import Network, random_scenario
from abp_gym.rendering.positions import node_positions
from abp_gym.sb3 import BackpressureVecEnv
from tests.helpers import digraph, make, rollout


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
