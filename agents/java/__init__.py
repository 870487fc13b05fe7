"""Playing with the Java game.

- `fetching` gets it, with `downloading` and `pip_settings`.
- `java_agent` runs its bots in our games. `jars` finds a bot, `trial` tries it, and a `seat` plays
  it with `bot_instance`, `bot_parts`, `mirror` and `seeding`. Under those are `holding` and `jvm`.
- `socket_server` and `protocol` let our agents play in its games.
"""
