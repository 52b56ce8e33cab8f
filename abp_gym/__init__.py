"""A Gymnasium benchmark for learning to route packets."""

__version__ = "0.1.0"
