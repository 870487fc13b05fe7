"""Policies as networks, and their files.

Ours run without torch: `unit_network.py`, which is compiled, and `convolutional.py`. A user's torch
module keeps the convention of `modules.py`, and plays as in `module_network.py`.
"""
