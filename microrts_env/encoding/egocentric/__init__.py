"""The egocentric layout: a row for each idle unit, of the game as seen from that unit.

`totals.py` works out once what all rows share, and `rows.py` then writes each. `columns.py` lists
what they hold. `extension.py` and `extended_columns.py` do the same for the further columns of
the layout `egocentric-extended`.
"""
