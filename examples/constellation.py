"""Route through a low-orbit constellation of 6 planes of 11 satellites, built from capacities and latency.

Each satellite has a link to the next and the last in its own plane, and to its neighbours in the planes on
either side. The links between planes are switched off near the poles. The first and last planes pass each
other in opposite directions, and are not linked.
"""

import gymnasium as gym
import numpy as np

import abp_gym
from baselines import make_agent

PLANES, EACH = 6, 11
RADIUS_KM, INCLINATION = 6371 + 780, np.radians(86.4)
SLOT_KM = 1500  # how far light goes in a slot of 5 ms
ORBIT = 400  # slots. A real orbit takes over a million, so this one is sped up for links to change.

plane, place = np.divmod(np.arange(PLANES * EACH), EACH)
along = 2 * np.pi * (np.arange(ORBIT)[:, None] / ORBIT + (place + plane / 2) / EACH)  # (slots, satellites)
equatorial = (np.cos(along) + 1j * np.sin(along) * np.cos(INCLINATION)) * np.exp(1j * np.pi * plane / PLANES)
points = np.stack([equatorial.real, equatorial.imag, np.sin(along) * np.sin(INCLINATION)], axis=-1)

pairs = [(i, plane[i] * EACH + (place[i] + 1) % EACH) for i in range(PLANES * EACH)]
pairs += [(i, i + EACH) for i in range((PLANES - 1) * EACH)]
links = np.array(pairs + [(j, i) for i, j in pairs])
senders, receivers = links.T

polar = np.abs(points[..., 2]) > np.sin(np.radians(60))
present = (plane[senders] == plane[receivers]) | ~(polar[:, senders] | polar[:, receivers])  # (slots, links)
km = RADIUS_KM * np.linalg.norm(points[:, senders] - points[:, receivers], axis=-1)

env = gym.make(
    "Backpressure-v0",
    network=abp_gym.Network(tuple(range(PLANES * EACH)), links, np.full(len(links), 100.0), "constellation"),
    capacities=100.0 * present,
    latency=np.ceil(np.average(km, axis=0, weights=present) / SLOT_KM),
    destinations=[0, 16, 32, 48, 64],
    load=0.6,
    max_episode_steps=ORBIT,
)
for name in ("stable-abp", "biased-bp", "distance-vector"):
    result = abp_gym.evaluate(make_agent(name, env), env, episodes=1)
    print(f"{name:<16} mean backlog {result.backlog:,.0f}, delay {5 * result.delay:.0f} ms")
