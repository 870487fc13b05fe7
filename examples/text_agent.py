"""A player that is asked in words. Replace `model` with a call of any language model."""

import re

import agents


def model(prompt: str) -> str:
    """A stand-in that reads the prompt: one worker harvests, and all the others attack."""
    own = prompt.partition("Your units:")[2].partition("Enemy units")[0]
    bases, workers = (re.findall(rf"- {kind} (\d+) at", own) for kind in ("Base", "Worker"))
    commands = [f"train {base} Worker" for base in bases]
    commands += [f"harvest {worker}" for worker in workers[:1]]
    commands += [f"attack {worker}" for worker in workers[1:]]
    return "Here is my plan.\n```\n" + "\n".join(commands) + "\n```"


if __name__ == "__main__":
    player = agents.TextAgent(model, every=50)
    print(agents.play(player, "random-biased", "basesWorkers8x8", 4, seed=0).tally())
