"""One whole training game in compiled code, from its first order to its samples' returns."""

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
from microrts_env.networks.inference import Workspace, open_workspace

EPISODE = record(
    learner="i8",  # these three are addresses of bots; the teacher's may be 0
    opponent="i8",
    teacher="i8",
    search="i8",  # the address of a SearchTeacher's callback, or 0
    search_share="f8",
    imitates="i8",
    seat="i8",
    seed="i8",
    fog="i8",
    max_cycles="i8",
    discount="f8",  # these two are for each cycle
    trace_decay="f8",
    material_reward="f8",
    draw_reward="f8",
    sure_share="f8",  # the least chance to keep a sample, which those that were never in doubt get
    most_kept="i8",  # about so many samples of a long game are kept
    count="i8",  # of the samples, with those of earlier games
    decisions="i8",  # from here on, results. The turns from which a sample was kept
    winner="i8",
)
SAMPLE = record(
    log_probability="f4",
    value="f4",
    target="f4",  # the lambda-return
    outcome="f4",  # while playing, the material; then the discounted sum of all later rewards
    weight="f4",
    choice="i4",
    label="i4",  # the teacher's choice
    time="i4",
    id="i4",
)
"""One unit's decision, apart from its row and its mask."""
SUCCESSORS = 4096
WHOLE_SHARE = 255
_AFTERMATH = 12  # cycles after a unit's last decision, when any other's value shows the result
_DOUBT = 0.2  # from this chance of another choice on, a sample is always worth keeping


class Samples(NamedTuple):
    rows: Span
    masks: Span
    records: Span
    shares: Span  # for each choice, if the search teaches: of its visits, or else the policy's own


@parallel_kernel
def play_episode(
    settings: Annotated[Records, EPISODE],
    start: Buffer,
    game: Buffer,
    viewed: Buffer,
    seen: Annotated[NDArray[np.uint8], 2],
    plans: Buffer,
    workspace: Buffer,
    successors: Buffer,
    searcher: Buffer,
    visits: Buffer,
    rows: Annotated[NDArray[np.uint8], 2],
    masks: Annotated[NDArray[np.bool_], 2],
    records: Annotated[Records, SAMPLE],
    shares: Annotated[NDArray[np.uint8], 2],
) -> None:
    """`plans` has room for three. `workspace` is the learner's. Samples past the room are lost."""
    episode, work = span(settings)[0], open_workspace(span(workspace))
    samples, first = Samples(span(rows), span(masks), span(records), span(shares)), episode.count
    copy_game(span(game), open_state(span(start)))
    state, room = open_state(span(game)), len(plans) // 3
    state.rng[0] = episode.seed
    for bot in (episode.learner, episode.opponent, episode.teacher):
        if bot:
            restart(bot, random_bits(state.rng))
    while state.head.time < episode.max_cycles and not is_over(state):
        for player in range(2):
            orders, is_learner = cut(span(plans), player * room, room), player == episode.seat
            bot, plan = episode.learner if is_learner else episode.opponent, open_plan(orders)
            start_plan(plan, player)
            if not wants_turn(state, bot, player):
                continue
            fog = episode.fog != 0
            known = take_turn_in_view(state, bot, player, orders, fog, span(viewed), span(seen))
            if is_learner:
                first_new = episode.count
                _record(state, known, episode, work, cut(span(plans), 2 * room, room), samples)
                if episode.search and episode.count > first_new:
                    is_searched = uniform(state.rng) < episode.search_share
                    if is_searched:
                        given = known.buffer, span(searcher), span(workspace), span(visits)
                        call(episode.search, given)
                    _record_shares(episode, work, samples, first_new, span(visits), is_searched)
        for player in range(2):
            issue_plan(state, open_plan(cut(span(plans), player * room, room)))
        next_event(state, episode.max_cycles)
    episode.winner = winner(state)
    played = cut(samples.records, first, episode.count - first)
    _add_outcomes(state, episode, played)
    _add_targets(episode, played, span(successors))
    _thin_out(episode, work, samples, first, state.rng)


@inline
def _record(
    state: State, known: State, episode: Record, work: Workspace, advice: Span, samples: Samples
) -> None:
    features, choices, material = work.spec.head.features, work.spec.head.choices, np.inf
    for rank in range(work.head.count):
        made = work.decisions[rank]
        if made.options == 1 or episode.count == len(samples.records):
            continue
        if material == np.inf:
            material = evaluate_material(state, episode.seat)
            if episode.teacher:
                take_turn(known, episode.teacher, episode.seat, advice)
        sample, chances = (
            samples.records[episode.count],
            cut(work.probabilities, rank * choices, choices),
        )
        row = cut(work.rows, rank * work.net.widths[0], features)
        copy(cut(samples.rows, episode.count * features, features), row)
        likeliest = 0.0
        for choice in range(choices):
            samples.masks[episode.count * choices + choice] = chances[choice] > 0
            likeliest = max(likeliest, chances[choice])
        sample.choice, sample.log_probability = made.choice, math.log(chances[made.choice])
        sample.value, sample.outcome, sample.label = made.value, material, 0
        sample.time, sample.id = state.head.time, made.id % SUCCESSORS
        if episode.teacher:
            order = read_order(open_plan(advice).orders[rank])  # both list the idle units in order
            label = choice_of(known, work.spec, made.frame, made.cell, order)
            sample.label = label if chances[label] > 0 else 0
            likeliest = chances[sample.label] if episode.imitates else likeliest
        sample.weight = min(max((1 - likeliest) / _DOUBT, episode.sure_share), 1.0)
        episode.count += 1


@inline
def _record_shares(
    episode: Record, work: Workspace, samples: Samples, first: int, visits: Span, is_searched: bool
) -> None:
    """A decision that was not searched holds the policy where it is."""
    choices, index = work.spec.head.choices, first
    counted = view(visits, 0, work.head.count * choices, np.uint8)
    for rank in range(work.head.count):
        if work.decisions[rank].options > 1 and index < episode.count:
            for choice in range(choices):
                own = int(WHOLE_SHARE * work.probabilities[rank * choices + choice] + 0.5)
                share = counted[rank * choices + choice] if is_searched else own
                samples.shares[index * choices + choice] = share
            samples.records[index].weight = max(samples.records[index].weight, is_searched)
            index += 1


@inline
def _add_outcomes(state: State, episode: Record, played: Span) -> None:
    result = (
        episode.draw_reward
        if episode.winner == NOBODY
        else 1.0 - 2 * (episode.winner != episode.seat)
    )
    material, time = evaluate_material(state, episode.seat), state.head.time
    for index in range(len(played) - 1, -1, -1):
        sample = played[index]
        result += episode.material_reward * (material - sample.outcome)
        if time > sample.time:
            result *= episode.discount ** float(time - sample.time)
        material, time = sample.outcome, sample.time
        sample.outcome = result


@inline
def _add_targets(episode: Record, played: Span, successors: Span) -> None:
    """The reward is the team's, but a return follows one unit, whose value sees what it did."""
    for index in range(len(successors)):
        successors[index] = -1
    aftermath = len(played)
    for index in range(len(played) - 1, -1, -1):
        sample = played[index]
        while played[aftermath - 1].time >= sample.time + _AFTERMATH:
            aftermath -= 1
        following = successors[sample.id] if successors[sample.id] >= 0 else aftermath
        successors[sample.id], sample.target = index, sample.outcome
        if following < len(played):
            later = played[following]
            cycles = float(later.time - sample.time)
            trust = episode.trace_decay**cycles
            expected = (1 - trust) * later.value + trust * later.target
            sample.target += episode.discount**cycles * (expected - later.outcome)


@inline
def _thin_out(episode: Record, work: Workspace, samples: Samples, first: int, rng: Span) -> None:
    """The chances follow from the state alone, so they do not favour any choice in it."""
    features, choices, total = work.spec.head.features, work.spec.head.choices, 1e-9
    for index in range(first, episode.count):
        total += samples.records[index].weight
    share, kept, time, episode.decisions = min(episode.most_kept / total, 1.0), first, -1, 0
    for index in range(first, episode.count):
        sample = samples.records[index]
        if uniform(rng) < share * sample.weight:
            episode.decisions += sample.time != time
            time, samples.records[kept] = sample.time, sample
            copy(
                cut(samples.rows, kept * features, features),
                cut(samples.rows, index * features, features),
            )
            copy(
                cut(samples.masks, kept * choices, choices),
                cut(samples.masks, index * choices, choices),
            )
            if episode.search:
                copy(
                    cut(samples.shares, kept * choices, choices),
                    cut(samples.shares, index * choices, choices),
                )
            kept += 1
    episode.count = kept
