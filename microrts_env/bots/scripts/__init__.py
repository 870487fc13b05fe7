"""Users' scripts, and the standing orders that they, the text agent and a human player give."""
