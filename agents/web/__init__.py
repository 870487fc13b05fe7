"""Playing by hand, in a browser."""
