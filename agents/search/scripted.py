"""Where scripts enter the search loop: as its playouts, and as advice at a new node."""

from agents.bandits.memory import (
    Sampler,
    choices_of,
    open_bandit,
)
from agents.scripts.memory import Guide, open_guide
from agents.scripts.proposals import consult
from agents.scripts.turn import play_out
from agents.search.memory import Search
from agents.search.nodes import NODE_WORDS
from microrts_env.bots.memory import open_bot, start_bot
from microrts_env.bots.turn import half, play_bots
from microrts_env.engine.dice import roll, uniform
from microrts_env.engine.jit import inline
from microrts_env.engine.span import Span
from microrts_env.engine.state import State


@inline
def play_scripted(state: State, bots: Span, plans: Span, kind: int, limit: int) -> None:
    for player in range(2):
        bot = open_bot(state, half(bots, player))
        start_bot(state, bot, kind)
        bot.dice[0] = roll(state.dice)
    play_bots(state, bots, plans, limit, True)


@inline
def seek_advice(state: State, guide: Guide, mover: int, is_root: bool) -> None:
    """Every thread's tree must get the same root, so there the script has dice of its own."""
    dice = state.dice[0]
    if is_root:
        state.dice[0] = guide.head.root_dice
    guide.sides[mover].careful = True
    consult(state, guide, mover)
    state.dice[0] = dice


@inline
def play_guided(state: State, search: Search, sampler: Sampler, guiding: Span) -> float:
    """Each order at the root that is not the script's has a small price, lest noise pick it."""
    guide, head = open_guide(state, guiding), search.head
    guide.sides[1 - head.player].careful = uniform(state.dice) < guide.head.careful_share
    worth = play_out(state, guide, head.player, head.lookahead)
    root = open_bandit(sampler.arena, head.root + NODE_WORDS)
    choices = choices_of(sampler.arena, root, search.path[0].arm)
    for variable in range(len(choices)):
        worth -= guide.head.deviation_cost * (choices[variable] != root.variables[variable].first)
    return max(worth, -1.0)
