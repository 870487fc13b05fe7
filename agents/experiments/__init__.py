"""The paper's five experiments and two more. `runner.py` lists them by number."""
