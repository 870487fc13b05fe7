"""Users' strategies: `@strategy`, what such a function sees, and how kernels call it."""
