"""informed-mcts: the search that a learned policy guides."""
