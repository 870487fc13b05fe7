"""Entry points for a single bandit whose rewards come from Python."""

import numpy as np
from numpy.typing import NDArray

from agents.bandits.arms import admit
from agents.bandits.draws import DEAD_END, DRAWN
from agents.bandits.naive import enter_phase
from agents.bandits.sampling import learn, propose
from agents.bandits.storage import NONE, choices_of, open_bandit, open_sampler
from microrts_env.native.buffers import Buffer
from microrts_env.native.jit import kernel
from microrts_env.native.span import copy, cut, span

BANDIT_AT = 1
Choices = NDArray[np.int32]


@kernel
def ask(buffer: Buffer, arena: Buffer, noise: float, choices: Choices) -> int:
    """Write the proposed choices, unless the result is DEAD_END."""
    sampler = open_sampler(span(buffer), span(arena))
    bandit = open_bandit(sampler.arena, BANDIT_AT)
    sampler.run.noise = noise
    enter_phase(sampler)
    arm = propose(sampler, bandit)
    if arm == DRAWN:
        copy(span(choices), cut(sampler.choices, 0, len(choices)))
    elif arm != DEAD_END:
        copy(span(choices), choices_of(sampler.arena, bandit, arm))
    return arm


@kernel
def tell(buffer: Buffer, arena: Buffer, choices: Choices, reward: float) -> tuple[int, int]:
    """Return the macro-arm and the recommended one; or NONE, having learned nothing, if full."""
    sampler = open_sampler(span(buffer), span(arena))
    bandit = open_bandit(sampler.arena, BANDIT_AT)
    copy(sampler.choices, span(choices))
    arm = admit(sampler, bandit)
    if arm != NONE:
        for variable in range(len(choices)):
            value = bandit.values[sampler.choices[variable]]
            if value.visits == 0:
                value.total = 0.0  # it counted refusals
        sampler.run.spent += 1
        learn(sampler, bandit, arm, reward)
    return arm, bandit.head.best
