"""Train PPO under VecNormalize, and rank it among the references. The argument is the number of steps."""

import sys

import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import abp_gym
from abp_gym.sb3 import BackpressureVecEnv
from baselines import ABP, BP, StableABP

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 300_000
lanes = BackpressureVecEnv("Backpressure-v0", num_envs=32, reward="progress")
normalised = VecNormalize(lanes, gamma=0.8)
model = PPO(
    "MlpPolicy",
    normalised,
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
model.save("ppo.zip")
normalised.save("ppo.pkl")  # the model is useless without these statistics

env = gym.make_vec("Backpressure-v0", 20)
results = {agent.__name__: abp_gym.evaluate(agent(env), env) for agent in (BP, ABP, StableABP)}
as_trained = VecNormalize.load("ppo.pkl", BackpressureVecEnv("Backpressure-v0", num_envs=20))
results["PPO"] = abp_gym.evaluate(PPO.load("ppo.zip", device="cpu"), as_trained)

print("agent     mean backlog   delay  vs ABP")
for name, result in sorted(results.items(), key=lambda item: item[1].backlog):
    print(f"{name:10}{result.backlog:12.0f}{result.delay:8.2f}{result.ratio_to(results['ABP']).value:8.2f}")
