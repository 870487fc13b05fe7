"""The four rush bots, exact to the move. Their turn is in `rushes.py`."""
