"""Playing with the Java game."""
