"""Argument checks, options, optional imports, locks and Ctrl-C. It knows nothing of the game."""
