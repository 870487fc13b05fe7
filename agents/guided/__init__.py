"""guided-mcts: the search that the tactician's scripts guide."""
