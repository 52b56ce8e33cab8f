"""Training runs: the trainers, the loop that drives them, and the folder that keeps them."""

# Each value of --algo, and its default number of environment steps.
ALGORITHMS = {
    "ppo": 500_000,
    "sac": 80_000,
    "pathwise": 100_000,
    "router": 180_000,
    "graph-router": 1_000_000,
    "evolution": 60_000,
    "mesh-router": 6_000_000,
}

POLICY = "policy"  # the algorithm of a run that trains a user's model
