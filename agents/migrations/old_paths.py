"""The classes and functions that earlier releases' pickles name, and where each is now."""

OLD_PATHS = {
    "agents.arena.machine:MachineError": "agents.arena.machine_faults:MachineError",
    "agents.arena.standings:Standing": "agents.arena.tournaments.standings:Standing",
    "agents.arena.standings:TournamentResult": "agents.arena.tournaments.standings:TournamentResult",
    "agents.arena.store:GameRecord": "agents.arena.tournaments.store:GameRecord",
    "agents.java.agent:JavaAgent": "agents.java.java_agent:JavaAgent",
    "agents.java.agent:JavaBotError": "agents.java.java_agent:JavaBotError",
    "agents.search.guided:Guided": "agents.guided.guided_mcts:Guided",
    "agents.search.guided:GuidedMCTS": "agents.guided.guided_mcts:GuidedMCTS",
}
