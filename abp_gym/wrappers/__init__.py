"""Observations for graph policies, training across a set of networks, and agents made of nodes' policies."""

from abp_gym.wrappers.graphs import GraphObservation, NetworkSet, largest_size, unpadded
from abp_gym.wrappers.nodes import PerNode
from abp_gym.wrappers.queue_graph import QueueGraph, VectorQueueGraph

__all__ = [
    "GraphObservation",
    "NetworkSet",
    "PerNode",
    "QueueGraph",
    "VectorQueueGraph",
    "largest_size",
    "unpadded",
]
