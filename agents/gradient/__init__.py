"""gradient-mc and gradient-mcts: gradient sampling, with paired playouts and local credit."""
