"""guided-mcts: the search that the tactician guides."""
