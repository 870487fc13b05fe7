"""Evolves a script's options against a panel of bots. No variant compiles anything."""

import numpy as np

import agents
from microrts_env import script

PANEL = "worker-rush", "light-rush", "heavy-rush", "ranged-rush"
SOLDIERS = "Light", "Heavy", "Ranged"


@script
def commander(me, genes=(1.0, 0.0, 0.0, 0.0, 0.0, 0.0)):
    """The genes: harvesters, other workers, the army to wait for, a liking for each soldier."""
    army, gathering = len(me.units()) - len(me.units("Worker")), 0
    for unit in me.units():
        enemy = me.nearest(unit)
        if unit.is_a("Base"):
            if me.count("Worker") < genes[0] + genes[1]:
                me.train(unit, "Worker")
        elif unit.is_a("Barracks"):
            me.train(unit, SOLDIERS[np.argmax(genes[3:])])
        elif unit.can_harvest and not me.count("Barracks") and me.can_afford("Barracks"):
            me.build(unit, "Barracks")
        elif unit.can_harvest and gathering < genes[0] and me.harvest(unit):
            gathering += 1
        elif army >= genes[2] or me.time > 1500 or (enemy and me.distance(unit, enemy) < 6):
            me.attack(unit)


def fitness(genes, seed):
    bot = commander(genes=genes)
    matches = [
        agents.play(bot, rival, "basesWorkers16x16", 4, rules=2, seed=seed) for rival in PANEL
    ]
    return np.mean([(match.wins + match.draws / 2) / 4 for match in matches])


if __name__ == "__main__":
    rng, best = np.random.default_rng(0), commander.options["genes"]
    print(f"at first {fitness(best, seed=0):.0%}")
    for generation in range(1, 16):
        children = [best, *(best + rng.normal(0, 1.5, (15, len(best))))]
        best = max(children, key=lambda genes: fitness(genes, generation))
    print(f"evolved {fitness(best, seed=0):.0%}, with the genes {best.round(1)}")
