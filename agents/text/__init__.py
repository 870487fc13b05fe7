"""Language models as players: commands in text, and the agent that asks for them."""
