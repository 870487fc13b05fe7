"""Argument checks, optional imports and the user's cache folder."""
