"""Round robins and gauntlets on many cores, stored as they go. `runner.py` is the start."""
