"""`python -m agents.cli`, which is the `microrts` command."""

from agents.cli.main import main

if __name__ == "__main__":
    main()
