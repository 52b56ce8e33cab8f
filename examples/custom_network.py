"""A network and traffic of one's own, saved for: abp-gym compare --scenario ring.json"""

import gymnasium as gym
import networkx as nx

import abp_gym
from baselines import BP, LearnedRouter, StableABP

ring = nx.cycle_graph(["Oslo", "Berlin", "Vienna", "Milan", "Paris", "London"])
nx.set_edge_attributes(ring, 40.0, "capacity")
ring.add_edge("Berlin", "Paris", capacity=15.0)

env = gym.make("Backpressure-v0", network=ring, destinations=["Oslo", "Milan"], arrivals="bursty", load=0.7)
for agent in (BP, StableABP, LearnedRouter):
    print(f"{agent.__name__}: mean backlog {abp_gym.evaluate(agent(env), env, episodes=5).backlog:.0f}")
abp_gym.save_scenario(env, "ring.json")
