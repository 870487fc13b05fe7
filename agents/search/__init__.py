"""Monte Carlo search with a bandit at every node."""
