"""Train one policy for all edges with Stable-Baselines3's PPO, through the `QueueGraph` wrapper.

It trains on one network, and is then scored on others. The argument is the number of steps.
"""

import sys

import gymnasium as gym
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.policies import MultiInputActorCriticPolicy
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize
from torch import nn

import abp_gym
import baselines
from abp_gym.wrappers import QueueGraph

ID = "BackpressureHeavy-v0"
NODE_FEATURES, EDGE_FEATURES = len(abp_gym.NODE_INPUTS), len(abp_gym.EDGE_INPUTS)


class Net(nn.Module):
    """Scores each edge from its inputs and its two queues'. It takes one graph, or a batch of one shape."""

    rounds = 1

    def __init__(self):
        super().__init__()
        self.hidden, self.out = nn.Linear(2 * NODE_FEATURES + EDGE_FEATURES, 32), nn.Linear(32, 1)
        nn.init.zeros_(self.out.weight), nn.init.zeros_(self.out.bias)  # so that it starts as the prior

    def forward(self, x, edge_index, edge_attr):
        ends = [x.index_select(-2, end) for end in edge_index]
        return self.out(self.hidden(torch.cat([*ends, edge_attr], dim=-1)).relu()).squeeze(-1).tanh()


class EdgePolicy(MultiInputActorCriticPolicy):
    """A Gaussian round the scores of `Net`, with a critic that adds up a value for each queue."""

    def _build(self, lr_schedule):
        self.net, self.log_std = Net(), nn.Parameter(torch.tensor(-1.2))
        self.critic = nn.Sequential(nn.Linear(NODE_FEATURES, 32), nn.ReLU(), nn.Linear(32, 1))
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1))

    def get_distribution(self, graphs):
        mean = self.net(graphs["x"], graphs["edge_index"][0].long(), graphs["edge_attr"])
        return self.action_dist.proba_distribution(mean, self.log_std)

    def predict_values(self, graphs):
        return 10 * self.critic(graphs["x"]).mean(dim=1)

    def forward(self, graphs, deterministic=False):
        distribution = self.get_distribution(graphs)
        actions = distribution.get_actions(deterministic)
        return actions, self.predict_values(graphs), distribution.log_prob(actions)

    def evaluate_actions(self, graphs, actions):
        distribution = self.get_distribution(graphs)
        return self.predict_values(graphs), distribution.log_prob(actions), distribution.entropy()


lanes = VecNormalize(DummyVecEnv([lambda: QueueGraph(gym.make(ID))] * 8), norm_obs=False, gamma=0.9)
settings = {"gamma": 0.9, "gae_lambda": 0.7, "n_steps": 100, "batch_size": 200, "n_epochs": 3}
ppo = PPO(EdgePolicy, lanes, learning_rate=2e-3, seed=1000, device="cpu", **settings)
ppo.learn(int(sys.argv[1]) if sys.argv[1:] else 100_000)

env = gym.make_vec(ID, 20)
agents = {"PPO": lambda env: baselines.ModelRouter(env, ppo.policy.net), "prior": baselines.Prior}
for name, agent in agents.items():
    score = abp_gym.suite.score(agent, families="switching", suite="routing-v2", split="validation")
    print(f"{name}: mean backlog {abp_gym.evaluate(agent(env), env).backlog:.0f} on {ID}; {score}")
