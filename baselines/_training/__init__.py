"""Training runs: the learners, the loop that drives them, and the folder that keeps them."""
