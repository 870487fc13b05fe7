"""The five experiments of the paper."""
