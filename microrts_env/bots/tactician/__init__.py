"""Our strongest script: one player, set by a doctrine."""
