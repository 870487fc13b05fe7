"""Saved policies and their inference, without torch."""
