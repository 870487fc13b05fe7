"""One whole training game in compiled code: its turns, its samples, and their returns.

It is apart from the collector so that the kernel's cached code depends on few files.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents.search.material import evaluate_material
from microrts_env.bots.interface import restart, take_turn, take_turn_in_view, wants_turn
from microrts_env.encoding.choices import choice_of
from microrts_env.engine.options import read_order
from microrts_env.engine.plan import issue_plan, open_plan, start_plan
from microrts_env.engine.snapshot import copy_game
from microrts_env.engine.state import NOBODY, State, open_state
from microrts_env.engine.tick import next_event
from microrts_env.engine.units import is_over, winner
from microrts_env.native.buffers import Buffer, Records, record
from microrts_env.native.callbacks import call
from microrts_env.native.jit import Record, inline, parallel_kernel
from microrts_env.native.rng import random_bits, uniform
from microrts_env.native.span import Span, copy, cut, span, view
from microrts_env.networks.inference import Workspace, open_workspace, probabilities_of, row_of

EPISODE_SETTINGS = {
    "fog": "i8",
    "max_cycles": "i8",
    "gamma": "f8",
    "gae_lambda": "f8",
    "material_reward": "f8",
    "draw_reward": "f8",
    "sure_share": "f8",
    "search_share": "f8",
}
"""The fields of an episode that are copied from `TrainSettings`."""
EPISODE = record(
    **EPISODE_SETTINGS,
    is_imitation="i8",
    seat="i8",  # the learner's
    seed="i8",
    learner="i8",  # the address of a bot
    opponent="i8",  # the address of a bot
    teacher="i8",  # the address of a bot, or 0
    search="i8",  # the address of a SearchTeacher's callback, or 0
    count="i8",  # of the samples, with those of earlier games; the kernel adds to it
    decisions="i8",  # a result: the turns from which a sample was kept
    winner="i8",  # a result
)
SAMPLE = record(
    choice="i4",
    teacher_choice="i4",
    log_prob="f4",  # of the choice
    value="f4",
    material="f4",  # the learner's share of the material at the time
    discounted_return="f4",  # of all later rewards
    lambda_return="f4",
    keep_chance="f4",
    time="i4",
    unit_key="i4",
)
"""One unit's decision, apart from its row and its mask."""
UNIT_KEYS = 4096
"""A sample's `unit_key` is its unit's id modulo this."""
WHOLE_SHARE = 255
"""What the visit shares of one decision add up to, but for rounding."""

_TEACHER_PLAN = 2  # after those of the two players
_NO_SAMPLE = -1
_AFTERMATH = 12  # cycles after a unit's last decision, when any other's value shows the result
_DOUBT = 0.2  # from this chance of another choice on, a sample is always worth keeping
_MOST_KEPT = 1024  # samples of one game, about, or long stand-offs would fill every batch


class Section(NamedTuple):
    """One thread's part of the arrays of a `Batch`, each flat."""

    rows: Span
    masks: Span
    samples: Span
    visit_shares: Span


@parallel_kernel
def play_episode(
    episodes: Annotated[Records, EPISODE],
    start: Buffer,
    game: Buffer,
    viewed: Buffer,
    seen: Annotated[NDArray[np.uint8], 2],
    plans: Buffer,
    workspace: Buffer,
    next_samples: Buffer,
    search_head: Buffer,
    visits: Buffer,
    rows: Annotated[NDArray[np.uint8], 2],
    masks: Annotated[NDArray[np.bool_], 2],
    samples: Annotated[Records, SAMPLE],
    visit_shares: Annotated[NDArray[np.uint8], 2],
) -> None:
    """Play the one game that `episodes` describes, and append its samples to the last four arrays.

    Samples that do not fit are lost. `workspace` is the learner's, and `search_head` is the
    SearchTeacher's. The other buffers after `start` are scratch; `plans` has room for three.
    """
    episode, work = span(episodes)[0], open_workspace(span(workspace))
    section = Section(span(rows), span(masks), span(samples), span(visit_shares))
    first, fog = episode.count, episode.fog != 0
    copy_game(span(game), open_state(span(start)))
    state = open_state(span(game))
    state.rng[0] = episode.seed
    for bot in (episode.learner, episode.opponent, episode.teacher):
        if bot:
            restart(bot, random_bits(state.rng))

    while state.head.time < episode.max_cycles and not is_over(state):
        for player in range(2):
            orders, is_learner = _plan(span(plans), player), player == episode.seat
            bot = episode.learner if is_learner else episode.opponent
            start_plan(open_plan(orders), player)
            if not wants_turn(state, bot, player):
                continue
            known = take_turn_in_view(state, bot, player, orders, fog, span(viewed), span(seen))
            if not is_learner:
                continue
            first_new = episode.count
            _add_samples(state, known, episode, work, _plan(span(plans), _TEACHER_PLAN), section)
            if episode.search and episode.count > first_new:
                is_searched = uniform(state.rng) < episode.search_share
                if is_searched:
                    arguments = known.buffer, span(search_head), span(workspace), span(visits)
                    call(episode.search, arguments)
                _add_visit_shares(episode, work, section, first_new, span(visits), is_searched)
        for player in range(2):
            issue_plan(state, open_plan(_plan(span(plans), player)))
        next_event(state, episode.max_cycles)

    episode.winner = winner(state)
    played = cut(section.samples, first, episode.count - first)
    _set_discounted_returns(state, episode, played)
    _set_lambda_returns(episode, played, span(next_samples))
    _thin_out(episode, work, section, first, state.rng)


@inline
def _plan(plans: Span, index: int) -> Span:
    length = len(plans) // 3
    return cut(plans, index * length, length)


@inline
def _row(flat: Span, index: int, width: int) -> Span:
    return cut(flat, index * width, width)


@inline
def _add_samples(
    state: State, known: State, episode: Record, work: Workspace, advice: Span, section: Section
) -> None:
    """Append a sample for each unit that had a choice in the learner's latest turn.

    A teacher that is a bot is shown `known`, as the learner was, and puts its plan in `advice`.
    """
    features, choices = work.spec.head.features, work.spec.head.choices
    first, material = episode.count, 0.0
    for rank in range(work.head.count):
        decision = work.decisions[rank]
        if decision.options == 1 or episode.count == len(section.samples):
            continue
        if episode.count == first:  # not earlier, since many turns give no sample
            material = evaluate_material(state, episode.seat)
            if episode.teacher:
                take_turn(known, episode.teacher, episode.seat, advice)

        copy(_row(section.rows, episode.count, features), cut(row_of(work, rank), 0, features))
        probabilities, mask = (
            probabilities_of(work, rank),
            _row(section.masks, episode.count, choices),
        )
        certainty = 0.0
        for choice in range(choices):
            mask[choice] = probabilities[choice] > 0
            certainty = max(certainty, probabilities[choice])

        sample = section.samples[episode.count]
        sample.choice = decision.choice
        sample.log_prob = math.log(probabilities[decision.choice])
        sample.value = decision.value
        sample.material = material
        sample.time = state.head.time
        sample.unit_key = decision.id % UNIT_KEYS
        sample.teacher_choice = 0
        if episode.teacher:
            order = read_order(open_plan(advice).orders[rank])  # both list the idle units in order
            advised = choice_of(known, work.spec, decision.frame, decision.cell, order)
            if probabilities[advised] > 0:
                sample.teacher_choice = advised
            if episode.is_imitation:
                certainty = probabilities[sample.teacher_choice]
        sample.keep_chance = min(max((1 - certainty) / _DOUBT, episode.sure_share), 1.0)
        episode.count += 1


@inline
def _add_visit_shares(
    episode: Record, work: Workspace, section: Section, first: int, visits: Span, is_searched: bool
) -> None:
    """Give the samples from `first` on their targets for imitating the search.

    In a turn that was not searched, these are the policy's own probabilities, which hold it still.
    """
    choices, index = work.spec.head.choices, first
    searched_shares = view(visits, 0, work.head.count * choices, np.uint8)
    for rank in range(work.head.count):
        if work.decisions[rank].options == 1 or index == episode.count:
            continue
        shares = _row(section.visit_shares, index, choices)
        if is_searched:
            copy(shares, _row(searched_shares, rank, choices))
            section.samples[index].keep_chance = 1
        else:
            probabilities = probabilities_of(work, rank)
            for choice in range(choices):
                shares[choice] = int(WHOLE_SHARE * probabilities[choice] + 0.5)
        index += 1


@inline
def _set_discounted_returns(state: State, episode: Record, played: Span) -> None:
    """The rewards are the game's result, and each change in the learner's share of material."""
    if episode.winner == NOBODY:
        total = episode.draw_reward
    else:
        total = 1.0 if episode.winner == episode.seat else -1.0
    later_material, later_time = evaluate_material(state, episode.seat), state.head.time
    for index in range(len(played) - 1, -1, -1):
        sample = played[index]
        total += episode.material_reward * (later_material - sample.material)
        if later_time > sample.time:
            total *= episode.gamma ** float(later_time - sample.time)
        sample.discounted_return = total
        later_material, later_time = sample.material, sample.time


@inline
def _set_lambda_returns(episode: Record, played: Span, next_samples: Span) -> None:
    """GAE along each unit's own decisions: the reward is the team's, but its value sees its deed.

    A unit's last decision is followed by the first of any unit `_AFTERMATH` cycles later.
    """
    for key in range(len(next_samples)):
        next_samples[key] = _NO_SAMPLE
    aftermath = len(played)
    for index in range(len(played) - 1, -1, -1):
        sample = played[index]
        while played[aftermath - 1].time >= sample.time + _AFTERMATH:
            aftermath -= 1
        following = next_samples[sample.unit_key]
        if following == _NO_SAMPLE:
            following = aftermath
        next_samples[sample.unit_key] = index
        sample.lambda_return = sample.discounted_return
        if following < len(played):
            # Keep the rewards until the later sample, and put an estimate in place of the rest.
            later = played[following]
            cycles = float(later.time - sample.time)
            decay = episode.gae_lambda**cycles
            estimate = (1 - decay) * later.value + decay * later.lambda_return
            sample.lambda_return += episode.gamma**cycles * (estimate - later.discounted_return)


@inline
def _thin_out(episode: Record, work: Workspace, section: Section, first: int, rng: Span) -> None:
    """Keep each sample from `first` on by its `keep_chance`, and fewer in a long game.

    That chance does not depend on what the unit chose, so thinning favours no choice.
    """
    features, choices = work.spec.head.features, work.spec.head.choices
    expected = 1e-9  # never 0, as it divides
    for index in range(first, episode.count):
        expected += section.samples[index].keep_chance
    scale = min(_MOST_KEPT / expected, 1.0)
    kept, last_time = first, -1
    episode.decisions = 0
    for index in range(first, episode.count):
        sample = section.samples[index]
        if uniform(rng) < scale * sample.keep_chance:
            if sample.time != last_time:
                episode.decisions += 1
                last_time = sample.time
            section.samples[kept] = sample
            _move_row(section.rows, features, index, kept)
            _move_row(section.masks, choices, index, kept)
            if episode.search:
                _move_row(section.visit_shares, choices, index, kept)
            kept += 1
    episode.count = kept


@inline
def _move_row(flat: Span, width: int, source: int, target: int) -> None:
    copy(_row(flat, target, width), _row(flat, source, width))
