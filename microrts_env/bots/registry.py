"""The compiled bots by name."""

import functools
from typing import Any

from microrts_env.bots import baselines
from microrts_env.bots.baselines import RandomSingleUnit
from microrts_env.bots.interface import CompiledBot
from microrts_env.bots.rush import rushes
from microrts_env.bots.tactician.bot import Tactician
from microrts_env.support.checks import one_of, refuse_unknown
from microrts_env.support.parameters import options_of, parse_options

BOTS: dict[str, type[CompiledBot]] = {
    "passive": baselines.Passive,
    "random": baselines.Random,
    "random-biased": baselines.RandomBiased,
    "random-single-unit": RandomSingleUnit,
    "worker-rush": rushes.WorkerRush,
    "light-rush": rushes.LightRush,
    "heavy-rush": rushes.HeavyRush,
    "ranged-rush": rushes.RangedRush,
    "tactician": Tactician,
}


def make_bot(name: str, options: dict[str, Any]) -> CompiledBot:
    kind = BOTS[one_of("bot", name, BOTS)]
    refuse_unknown(f"option of {name}", options, [*options_of(kind), "seed"])
    return kind(**options)


@functools.lru_cache(maxsize=256)
def parse_bot(spec: str) -> CompiledBot:
    """From `name` or `name:option=value,...`. Whoever runs it supplies the random numbers."""
    name, _, text = spec.strip().partition(":")
    options = parse_options(text)
    if "seed" in options:
        raise ValueError(f"{spec}: here a bot takes no seed of its own")
    return make_bot(name, options)
