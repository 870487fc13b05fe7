"""Round robins on many cores, stored as they go."""
