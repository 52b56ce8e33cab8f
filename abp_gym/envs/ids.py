"""The registered environments, as data. A change in an id's results takes a new version."""

from typing import Any

import gymnasium as gym

EPISODE_SLOTS = 200

IDS: dict[str, dict[str, Any]] = {
    "Backpressure-v0": {},
    "BackpressureSwitching-v0": {"arrivals": "switching"},
    "BackpressureHeavy-v0": {"arrivals": "switching", "load": 0.9},
    "BackpressureBursty-v0": {"arrivals": "bursty"},
    "BackpressureFailures-v0": {"failures": {"up": 90.0, "down": 10.0}},
    "BackpressurePaper-v0": {"dynamics": "paper"},
    "BackpressureWireless-v0": {"scenario": "abp_gym:wireless"},
    "BackpressureBackbone-v0": {"scenario": "abp_gym:backbone"},
    "BackpressureDatacentre-v0": {"scenario": "abp_gym:datacentre"},
    "BackpressureLarge-v0": {"scenario": "abp_gym:large"},
    "BackpressureLongHaul-v0": {"scenario": "abp_gym:long-haul"},
    "BackpressureMobile-v0": {"scenario": "abp_gym:mobile"},
}


def register() -> None:
    for name, keywords in IDS.items():
        gym.register(
            name,
            entry_point="abp_gym:BackpressureEnv",
            vector_entry_point="abp_gym:BackpressureVectorEnv",
            max_episode_steps=EPISODE_SLOTS,
            kwargs=keywords,
        )
