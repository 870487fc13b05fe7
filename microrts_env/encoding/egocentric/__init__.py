"""The egocentric layout: a row for each idle unit, of the game as seen from that unit."""
