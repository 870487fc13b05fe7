"""The settings of a training run, and how they are read from keywords."""

import dataclasses
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from microrts_env.bots.tactician.doctrine import DOCTRINES
from microrts_env.encoding.spec import EGOCENTRIC_LAYOUTS
from microrts_env.native.threads import MAX_THREADS
from microrts_env.networks.perceptron import MAX_LAYERS, MAX_WIDTH
from microrts_env.support.checks import MAX_CYCLE, instance, refuse_unknown
from microrts_env.support.host import usable_cores
from microrts_env.support.parameters import (
    Checked,
    chance,
    choice,
    count,
    number,
    option,
    options_of,
    switch,
)

# The teachers that are no doctrine of the tactician.
BEST_DOCTRINE, NO_TEACHER, SEARCH_TEACHER = "best", "none", "search"
OWN_TEACHERS = BEST_DOCTRINE, NO_TEACHER, SEARCH_TEACHER, *DOCTRINES
"""Any other teacher is a bot or a script, and the setting holds its name."""
FORMER_NAMES = {
    "learning_rate": "rate",
    "gamma": "discount",
    "gae_lambda": "trace_decay",
    "shaping_weight": "material_reward",
}
"""The released spellings of some settings. They are still accepted, and checkpoints store them."""

_DEFAULT_MINUTES = 2
_DEFAULT_CORES = min(usable_cores(), 8)
_LEAST_MINUTES, _LEAST_STEPS = 0.25, 10**6  # for which workers repay the seconds that they start in
# The search stays ahead of the policy, so it teaches throughout; and its advice is noisy.
_DEFAULTS_WITH_SEARCH = {"imitation": 1, "imitation_steps": 10**13, "imitation_rate": 2e-4}
_OF_SHAPE = "width", "later_width", "layers"
_OF_SEARCH = "search_playouts", "search_share"
_OF_IMITATION = (
    "imitation",
    "imitation_steps",
    "imitation_rate",
    "teacher_weight",
    "teacher_until",
    "teacher_after",
)


def _text(name: str, value: Any) -> str:
    return instance(name, value, str)


@dataclass(frozen=True)
class TrainSettings(Checked):
    minutes: float | None = number(None, 0.001, 10**6, "the budget by the clock, compiling aside")
    steps: int | None = count(None, 1, 10**13, "the budget in decisions trained on")
    seed: int = count(0, 0, 2**63 - 1, "with steps, it fixes the result on one machine")
    fog: bool = switch("both players see only their views")
    fog_share: float = chance(
        0, "or the share of games under fog, in which the perceptron remembers"
    )
    max_cycles: int = count(3000, 1, min(MAX_CYCLE, 10**5), "a game is a draw at this cycle")
    workers: int = count(1, 1, 2**16, "processes, each of which plays and computes gradients")
    threads: int = count(1, 1, MAX_THREADS, "of each worker, for playing and for learning")
    device: str = option(
        "cpu", "where to learn; games are played on the processor", "cpu, cuda, mps", _text
    )

    layout: str = choice(
        "egocentric", (*EGOCENTRIC_LAYOUTS, "units", "grid"), "what the network is shown"
    )
    max_units: int = count(64, 1, 1024, "the rows of an observation, for a network of your own")
    width: int = count(128, 1, MAX_WIDTH, "of the first hidden layer")
    later_width: int = count(128, 1, MAX_WIDTH, "of each later hidden layer")
    layers: int = count(2, 1, MAX_LAYERS, "hidden layers")

    teacher: str = option(
        BEST_DOCTRINE,
        "what to imitate: a doctrine of the tactician, the search, or any bot or script",
        f"{', '.join(OWN_TEACHERS)}, a bot, module:name",
        lambda name, value: instance(name, value, str),
    )
    search_playouts: int = count(48, 2, 10**5, "of the search, for a decision")
    search_share: float = number(0.1, 0.001, 1, "the share of the decisions that are searched")
    imitation: float = chance(0.2, "the share of the budget spent on imitation alone")
    imitation_steps: int = count(2_500_000, 1, 10**13, "the most decisions of imitation alone")
    teacher_weight: float = number(0.02, 0, 100, "of the imitation loss as PPO begins")
    teacher_until: float = number(0.25, 0.001, 100, "the share of PPO over which imitation fades")
    teacher_after: int = count(
        0,
        0,
        10**4,
        "a bot teaches only after so many cycles without a death, times width plus height",
    )

    batch: int = count(32768, 64, 2**22, "samples, each one unit's decision, between updates")
    minibatch: int = count(2048, 16, 2**20, "samples in a step of the optimiser")
    epochs: int = count(1, 1, 100, "passes over a batch")
    imitation_rate: float = number(3e-3, 0, 1, "Adam's learning rate as imitation begins")
    learning_rate: float = number(5e-4, 0, 1, "Adam's learning rate as PPO begins")
    clip: float = chance(0.2, "PPO's limit on the ratio")
    entropy: float = number(0.007, 0, 100, "the entropy bonus as PPO begins")
    anneal: float = chance(
        1, "the share of the learning rate and that bonus that is gone at the end"
    )
    value_weight: float = number(1.0, 0, 100, "of the value loss")
    gamma: float = chance(0.9995, "the discount, for each cycle")
    gae_lambda: float = chance(0.985, "GAE's lambda, for each cycle")
    shaping_weight: float = number(
        1.0, 0, 100, "of the change in the potential; 0 with rewards and no potential"
    )
    draw_reward: float = number(-0.3, -1, 1, "for a draw; 0 with rewards")
    sure_share: float = number(0.5, 0.01, 1, "of the samples whose choice was in no doubt, to keep")

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.minutes is None) == (self.steps is None):
            raise ValueError("give the budget as minutes or as steps: one, and not both")
        if self.fog and self.fog_share:
            raise ValueError("fog is for every game and fog_share for some, so give only one")

    @property
    def hidden_widths(self) -> list[int]:
        return [self.width] + [self.later_width] * (self.layers - 1)


def read_settings(keywords: Mapping[str, Any], others: Collection[str]) -> TrainSettings:
    """Check the keywords of `train`, and refuse any that would have no effect.

    `others` names its arguments that were given and are no settings, such as `start`.
    """
    given, has_start = with_present_names(keywords), "start" in others
    refuse_unknown("setting of train", given, options_of(TrainSettings))
    if has_start and (name := _first_given(given, (*_OF_SHAPE, "max_units"))):
        raise ValueError(f"with `start`, the network has its shape already, so drop {name}")
    _check_network(given, "network" in others)
    if "rewards" in others:  # they are then just the env's
        given.setdefault("draw_reward", 0)
        given.setdefault("shaping_weight", float("potential" in others))
    if "potential" in others and given.get("shaping_weight") == 0:
        raise ValueError("with shaping_weight=0, the potential would have no effect")
    if given.get("minutes") is None and given.get("steps") is None:
        given["minutes"] = _DEFAULT_MINUTES
    teacher = given.setdefault("teacher", NO_TEACHER if has_start else BEST_DOCTRINE)
    if teacher == NO_TEACHER and (name := _first_given(given, _OF_IMITATION)):
        raise ValueError(f"{name} is for imitation, so it needs a teacher, such as teacher=best")
    if "map_teachers" in others and teacher in (NO_TEACHER, SEARCH_TEACHER):
        raise ValueError(f"map_teachers replaces a bot that teaches, and teacher={teacher} is none")
    if teacher == SEARCH_TEACHER:
        if "teacher_after" in given:
            raise ValueError("teacher_after is for a bot that teaches, and not for the search")
        given = _DEFAULTS_WITH_SEARCH | given
    elif name := _first_given(given, _OF_SEARCH):
        raise ValueError(f"{name} needs teacher={SEARCH_TEACHER}")
    return _with_cores(TrainSettings(**given), given)


def _check_network(given: Mapping[str, Any], has_network: bool) -> None:
    if has_network:
        if name := _first_given(given, (*_OF_SHAPE, "fog_share")):
            raise ValueError(f"{name} is for the built-in perceptron, so drop it or `network`")
        if given.get("teacher") == SEARCH_TEACHER:
            raise ValueError(
                f"teacher={SEARCH_TEACHER} needs the built-in perceptron, which it runs compiled"
            )
        if given.get("layout") == "grid" and "max_units" in given:
            raise ValueError("max_units is for the layouts egocentric and units, not for grid")
    elif given.get("layout", "egocentric") not in EGOCENTRIC_LAYOUTS or "max_units" in given:
        name = "max_units" if "max_units" in given else f"layout={given['layout']}"
        raise ValueError(f"{name} needs a `network` of your own")


def _with_cores(settings: TrainSettings, given: Collection[str]) -> TrainSettings:
    """Settle how many workers and threads there are. Workers are faster, once they have started."""
    if is_under_torchrun():
        workers, here = int(os.environ["WORLD_SIZE"]), int(os.environ["LOCAL_WORLD_SIZE"])
        if "workers" in given and settings.workers not in (workers, here):
            raise ValueError(
                f"torchrun has started {workers} workers, {here} of them here, not "
                f"{settings.workers}. Give it --nproc-per-node instead"
            )
        return dataclasses.replace(settings, workers=workers)
    if "workers" in given or "threads" in given:
        if settings.workers > MAX_THREADS:
            raise ValueError(f"one machine takes at most {MAX_THREADS} workers")
        return settings
    is_long = (settings.minutes or 0) >= _LEAST_MINUTES or (settings.steps or 0) >= _LEAST_STEPS
    if is_long and settings.device == "cpu":
        return dataclasses.replace(settings, workers=_DEFAULT_CORES)
    return dataclasses.replace(settings, threads=_DEFAULT_CORES)


def is_under_torchrun() -> bool:
    return "TORCHELASTIC_RUN_ID" in os.environ


def with_present_names(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """A copy in which each of `FORMER_NAMES` is replaced."""
    renamed = dict(keywords)
    for present, former in FORMER_NAMES.items():
        if former in renamed:
            if present in renamed:
                raise ValueError(f"{former} is the former name of {present}, so give only one")
            renamed[present] = renamed.pop(former)
    return renamed


def _first_given(given: Mapping[str, Any], names: Collection[str]) -> str | None:
    return min(given.keys() & names, default=None)
