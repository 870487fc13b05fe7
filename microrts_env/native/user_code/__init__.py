"""Runs a user's own function from our kernels: compiled and checked, or as plain Python.

`programs.py` is the way in. It knows nothing of the game: what a function may do is set by the
handles that it is given.
"""
