"""The four rush bots, exact to the move."""
