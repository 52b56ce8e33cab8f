"""Comparisons and sweeps: agents by name, the tasks that they run, and the workers."""
