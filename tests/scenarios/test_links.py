"""Making, refusing, saving and describing scenarios with latency, recorded capacities or motion."""

import json
from dataclasses import replace

import numpy as np
import pytest

from abp_gym import (
    AssumptionWarning,
    Network,
    evaluate,
    fibre_latency,
    load_scenario,
    make_scenario,
    random_mobile_scenario,
    random_network,
    save_scenario,
)
from abp_gym.scenarios import from_document, to_document
from tests.helpers import STORED, Flood, line, make

TRACE = np.full((5, 40), 50.0)


def trace_with(value):
    trace = TRACE.copy()
    trace[3, 0] = value
    return trace


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        *(
            ({"latency": bad}, "whole number of slots from 1 to 1,000")
            for bad in (0, 1.5, 1001, np.nan, True, [[1], []])
        ),
        ({"latency": [2] * 39 + [-1]}, "latency of link 9 -> "),
        ({"latency": [2, 3]}, "one for each of 40 links"),
        ({"latency": "two"}, "no file 'two'"),
        ({"latency": 1000, "network": random_network(0, nodes=30)}, "too many nodes and relays"),
        ({"latency": 2, "dynamics": "paper"}, 'no meaning under dynamics="paper"'),
        *(({"capacities": bad}, r"shape \(slots, 40\)") for bad in (TRACE.T, TRACE[0], TRACE[:0], 5)),
        *(({"capacities": trace_with(bad)}, "link 0 -> . in slot 3") for bad in (-1, np.nan, np.inf)),
        ({"capacities": np.ma.masked_less(trace_with(1), 2)}, "masked"),
        ({"capacities": 0 * TRACE}, "cannot reach"),
        ({"capacities": TRACE, "fading": 2}, "cannot go with fading"),
        ({"scenario": "abp_gym:mobile", "capacities": np.ones((5, 380))}, "cannot go with motion"),
        *(({"scenario": "abp_gym:mobile", "interference": rule}, "with motion") for rule in ("two-hop", 1.5)),
    ],
)
def test_what_has_no_meaning_is_refused_by_name(keywords, message):
    with pytest.raises(ValueError, match=message):
        make_scenario(**keywords)


@pytest.mark.parametrize("speed", [0, -1, np.nan, 100])
def test_a_speed_must_be_positive_and_fit_the_square(speed):
    with pytest.raises(ValueError, match="speed must"):
        random_mobile_scenario(0, speed=speed)


def test_fibre_follows_the_great_circle():
    """A quarter of the way round the Earth is 10,008 km, or 50.04 ms; 2 degrees of it are 1.11 ms."""
    places = [[179, 0], [-179, 0], [0, 90], [0, 90]]
    network = Network(tuple("abcd"), [[0, 1], [1, 2], [2, 3]], [1, 1, 1], positions=places)
    assert fibre_latency(network, 1).tolist() == [2, 51, 1]
    assert fibre_latency(network, 10).tolist() == [1, 6, 1]
    for positions, slot_ms, message in (
        (None, 1, "has none"),
        ([*places[:3], [np.nan] * 2], 1, "node 'd' has none"),
        ([*places[:3], [300, 400]], 1, r"node 'd' is at \(300, 400\)"),
        (places, 0.01, "give a longer slot"),
    ):
        with pytest.raises(ValueError, match=message):
            fibre_latency(replace(network, positions=positions), slot_ms)


def test_a_new_network_keeps_only_a_latency_that_all_links_share():
    assert make_scenario(make_scenario(latency=3), network=line(), destinations=[2]).latency.tolist() == [
        3,
        3,
    ]
    for name, part in (("long-haul", "latency"), ("mobile", "motion")):
        with pytest.warns(AssumptionWarning, match=f"dropped the scenario's {part}"):
            assert getattr(make_scenario(f"abp_gym:{name}", network=line(), destinations=[2]), part) is None
    assert make_scenario("abp_gym:long-haul", latency=1).latency is None


@pytest.mark.parametrize(
    ("name", "backlog"), [("scenario-3-trace.json", 139.18693), ("scenario-3-motion.json", 139.225)]
)
def test_a_format_3_scenario_opens_runs_and_saves_as_it_did(name, backlog, tmp_path):
    env = make(scenario=STORED / name)
    assert evaluate(Flood(env), env, episodes=2, slots=20).backlog == pytest.approx(backlog)
    save_scenario(env, tmp_path / name)
    assert to_document(load_scenario(tmp_path / name)) == to_document(env.unwrapped.scenario)
    document = json.loads((STORED / name).read_text())
    for key, damaged in (
        ("latency", [0]),
        ("motion", {"speed": 1}),
        ("capacities", {"shape": [2], "data": ""}),
    ):
        with pytest.raises(ValueError, match=r"latency|damaged"):
            from_document(document | {key: damaged})


def test_the_flags_reach_the_scenario_and_inspect_describes_it(cli):
    np.save("trace.npy", TRACE.astype(np.int16))
    np.save("latency.npy", [1, 3] * 20)
    text = cli("inspect --capacities trace.npy --latency latency.npy --save s.json")
    assert "1 to 3 slots, mean 2" in text and "recorded, 5 slots" in text
    assert np.array_equal(load_scenario("s.json").capacities, TRACE)
    assert "1 to 6 slots" in cli("inspect --network topozoo/Abilene --fibre 2")
    assert "0.04 radio ranges" in cli("inspect --speed 0.04 --scenario", STORED / "scenario-3-motion.json")
    assert "nodes that move" in cli("inspect --speed 0.04", status=2)
    assert "not 2.5" in cli("inspect --latency 2.5", status=2)
