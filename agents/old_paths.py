"""Where the classes are that pickles of earlier releases name."""

OLD_PATHS = {
    "agents.search.guided": {
        name: f"agents.guided.guided_mcts:{name}" for name in ("Guided", "GuidedMCTS")
    },
    "agents.arena.standings": {
        name: f"agents.arena.tournaments.standings:{name}"
        for name in ("Standing", "TournamentResult")
    },
    "agents.arena.store": {"GameRecord": "agents.arena.tournaments.store:GameRecord"},
}
