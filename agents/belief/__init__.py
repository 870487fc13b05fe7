"""What a planner makes of the fog: its memory, its guesses, and whole states drawn from them."""
