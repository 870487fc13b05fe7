"""The settings of a training run. The defaults need no tuning."""

from dataclasses import dataclass
from typing import Any

from microrts_env.bots.tactician.doctrine import DOCTRINES
from microrts_env.native.threads import MAX_THREADS
from microrts_env.networks.perceptron import MAX_LAYERS, MAX_WIDTH
from microrts_env.support.checks import MAX_CYCLE, instance
from microrts_env.support.host import usable_cores
from microrts_env.support.parameters import Checked, chance, choice, count, number, option, switch

SEARCH = "search"


def _cores() -> int:
    return min(usable_cores(), 8)


def _text(name: str, value: Any) -> str:
    return instance(name, value, str)


@dataclass(frozen=True)
class TrainSettings(Checked):
    minutes: float | None = number(None, 0.001, 10**6, "the budget by the clock, compiling aside")
    steps: int | None = count(None, 1, 10**13, "or in decisions trained on")
    seed: int = count(0, 0, 2**63 - 1, "with steps, it fixes the result on one machine")
    fog: bool = switch("both players see only their views")
    max_cycles: int = count(3000, 1, min(MAX_CYCLE, 10**5), "a game is a draw at this cycle")
    threads: int = count(_cores(), 1, MAX_THREADS, "for playing and for learning")
    device: str = option(
        "cpu", "where to learn; games are played on the processor", "cpu, cuda, mps", _text
    )

    width: int = count(128, 1, MAX_WIDTH, "of the first hidden layer")
    later_width: int = count(128, 1, MAX_WIDTH, "of each later one")
    layers: int = count(2, 1, MAX_LAYERS, "hidden layers")

    teacher: str = choice(
        "best",
        ("best", "none", SEARCH, *DOCTRINES),
        "the tactician's script to imitate, or the search",
    )
    search_playouts: int = count(48, 2, 10**5, "of the search, for a decision")
    search_share: float = number(0.1, 0.001, 1, "of the decisions, that it searches")
    imitation: float = chance(0.2, "the share of the budget spent on imitation alone")
    imitation_steps: int = count(2_500_000, 1, 10**13, "but at most so many decisions")
    teacher_weight: float = number(0.02, 0, 100, "of imitation as PPO begins")
    teacher_until: float = number(0.25, 0.001, 100, "the share of PPO by which that has faded to 0")

    batch: int = count(32768, 64, 2**22, "samples, each one unit's decision, between updates")
    minibatch: int = count(2048, 16, 2**20, "samples in a step of the optimiser")
    epochs: int = count(1, 1, 100, "passes over a batch")
    imitation_rate: float = number(3e-3, 0, 1, "Adam's rate during imitation")
    rate: float = number(5e-4, 0, 1, "and as PPO begins; it falls to 0")
    clip: float = chance(0.2, "PPO's limit on the ratio")
    entropy: float = number(0.007, 0, 100, "the bonus as PPO begins; it falls to 0")
    value_weight: float = number(1.0, 0, 100, "of the value's loss")
    discount: float = chance(0.9995, "for each cycle")
    trace_decay: float = chance(0.985, "GAE's lambda, for each cycle")
    material_reward: float = number(
        1.0, 0, 100, "for the change in the share of material; a win is 1"
    )
    draw_reward: float = number(-0.3, -1, 1, "for a draw")
    sure_share: float = number(0.5, 0.01, 1, "of the samples whose choice was in no doubt, to keep")

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.minutes is None) == (self.steps is None):
            raise ValueError("give the budget as minutes or as steps: one, and not both")

    @property
    def hidden(self) -> list[int]:
        return [self.width] + [self.later_width] * (self.layers - 1)
