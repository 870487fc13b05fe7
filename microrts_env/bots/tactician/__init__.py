"""The tactician: our strongest built-in bot, and the one that guided-mcts searches over.

`bot.py` makes it a compiled bot, with a doctrine (`doctrine.py`) as its options. A turn is in
`decisions.py`: it takes a census, and then asks for each idle unit's order from `combat.py`,
`production.py`, `harvesting.py` and `marching.py`, in that order. `positioning.py` may change a
step in a fight, and `traffic.py` one in a jam.
"""
