"""The `microrts` command."""
