"""The scripts that guide the search: one compiled player, set by a doctrine."""
