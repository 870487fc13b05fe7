"""Games as arrays: observations, masks, actions and rewards.

`encoding.py` has the public class, and `codec.py` what our own code knows of one. The layouts are
`grid.py`, `unit_rows.py`, `gridnet.py`, `sequential.py` and `egocentric/`. `observers.py` picks one
of them to write an observation; `actions.py` writes the mask and reads the action.
"""
