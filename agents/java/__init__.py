"""Playing with the Java game.

- `fetching` gets it, with `downloading` and `pip_settings`.
- `java_agent` runs its bots in our games, with `jars`, `jvm`, `mirror` and `seeding`.
- `socket_server` and `protocol` let our agents play in its games.
"""
