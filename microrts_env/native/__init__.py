"""How Python becomes machine code. It knows nothing of the game."""
