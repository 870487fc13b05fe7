"""A bot of your own, at compiled speed. Also try `microrts play archers:archers light-rush`."""

import agents
from microrts_env import script


@script
def archers(me, harvesters: int = 2, soldier: str = "Ranged"):
    """Gathers, builds one barracks, and sends soldiers at the nearest enemy."""
    gathering = 0
    for unit in me.units():
        if unit.is_a("Base"):
            if me.count("Worker") <= harvesters:
                me.train(unit, "Worker")
        elif unit.is_a("Barracks"):
            me.train(unit, soldier)
        elif unit.is_a("Worker") and me.count("Barracks") == 0 and me.can_afford("Barracks"):
            me.build(unit, "Barracks")
        elif unit.is_a("Worker") and gathering < harvesters:
            gathering += 1
            me.harvest(unit)
        else:
            me.attack(unit)


if __name__ == "__main__":
    for soldier in ("Light", "Heavy", "Ranged"):
        result = agents.play(
            archers(soldier=soldier), "random-biased", "basesWorkers16x16", 100, seed=0
        )
        print(soldier, result.tally())
