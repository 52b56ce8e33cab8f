"""Readers of networks and traffic. docs/files.md describes the formats."""

from abp_gym._readers.demands import read_demands
from abp_gym._readers.networks import load_network, read_network
from abp_gym._readers.traces import read_trace
from abp_gym._readers.traffic import Traffic, network_demands

__all__ = ["Traffic", "load_network", "network_demands", "read_demands", "read_network", "read_trace"]
