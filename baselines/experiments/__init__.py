"""Comparisons and sweeps: agents by name, the jobs that they run, and the workers that run the jobs."""
