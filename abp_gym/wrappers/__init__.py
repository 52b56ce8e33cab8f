"""Observations for graph policies, training across a set of networks, and agents made of nodes' policies."""

from abp_gym.wrappers.graphs import GraphObservation, NetworkSet, largest_size, unpadded
from abp_gym.wrappers.nodes import PerNode

__all__ = ["GraphObservation", "NetworkSet", "PerNode", "largest_size", "unpadded"]
