"""Matches and tournaments, and the workers and result files that experiments use too."""
