"""Train PPO with plain Stable-Baselines3, and compare it with ABP. The argument is the number of steps."""

import sys

import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import abp_gym
from abp_gym.sb3 import BackpressureVecEnv
from baselines import ABP

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 300_000
lanes = BackpressureVecEnv("Backpressure-v0", num_envs=32, reward="progress")
model = PPO(
    "MlpPolicy",
    VecNormalize(lanes, norm_obs=False, gamma=0.8),
    gamma=0.8,
    gae_lambda=0.5,
    n_steps=50,
    batch_size=400,
    n_epochs=4,
    learning_rate=5e-4,
    policy_kwargs={"log_std_init": -1.5},
    seed=1000,  # the lanes get seeds 1000 to 1031, and the evaluation 0 to 19
    device="cpu",
)
model.learn(steps)

env = gym.make("Backpressure-v0")
ppo, abp = abp_gym.evaluate(model, env), abp_gym.evaluate(ABP(env), env)
print(f"mean backlog: PPO {ppo.backlog:.0f}, ABP {abp.backlog:.0f}")
