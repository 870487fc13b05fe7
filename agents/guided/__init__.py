"""What plugs into the search as its evaluator, and the planners made of that."""
