"""Training a network for each unit: imitation of the tactician, and then PPO."""
