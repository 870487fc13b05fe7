"""The `vec_client` of bot against bot."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from microrts_env.bots.agent import Agent, CompiledAgent, reset_agent, wants_turn
from microrts_env.bots.interface import CompiledBot
from microrts_env.compat.vec_client import Responses, VecClient, check_players
from microrts_env.encoding.rewards import MATERIAL, REWARDS, WIN, count_orders
from microrts_env.engine.access import Rows, order_from_row
from microrts_env.engine.options import write_order
from microrts_env.engine.plan import open_plan, plan_buffer, start_plan
from microrts_env.engine.state import open_state
from microrts_env.envs.episodes import as_opponent
from microrts_env.model.action import Orders, orders_busy_units
from microrts_env.model.game import Game
from microrts_env.model.internal import buffer_of, order_rows, shown_to
from microrts_env.model.rules import Rules
from microrts_env.native.buffers import Buffer
from microrts_env.native.jit import kernel
from microrts_env.native.span import span
from microrts_env.support.locks import exclusive


class BotClient(VecClient):
    def __init__(
        self,
        pairs: Sequence[tuple[Any, Any]],
        starts: list[Game],
        max_steps: int,
        fog: bool,
        seed: int | None,
    ) -> None:
        super().__init__(len(starts), seed)
        self._starts, self._max_steps, self._fog = starts, max_steps, fog
        self._pairs = [[_agent(ai, starts[0].rules) for ai in pair] for pair in pairs]
        self._playing: list[Game] = []

    def _begin_all(self) -> None:
        self._playing = [self._new_game(index) for index in range(self.num_envs)]

    def _new_game(self, index: int) -> Game:
        for agent in self._pairs[index]:
            reset_agent(agent, int(self._random.integers(2**31)))
        game = self._starts[index].clone()
        game.max_cycles = self._max_steps
        return game

    def game(self, env: int) -> Game:
        return self._playing[env]

    def layers(self) -> NDArray[np.float64]:
        """There is no learner to observe for."""
        return np.ones((self.num_envs, 2))

    def close(self) -> None:
        """It holds nothing that needs it."""

    @exclusive
    def gameStep(self, actions: Any, players: Any = ()) -> Responses:  # noqa: N802
        check_players(players)
        self.require_reset()
        # Unlike in a match, no game moves until the bots of all have answered, so that an error in
        # one changes no game.
        answers = [[self._ask(i, player) for player in (0, 1)] for i in range(self.num_envs)]
        raw_rewards, done = (
            np.zeros((self.num_envs, len(REWARDS))),
            np.zeros(self.num_envs, np.bool_),
        )
        for index, game in enumerate(self._playing):
            self._issue(index, answers[index], raw_rewards[index])
            game.tick()
            if game.done:
                raw_rewards[index, WIN] = 1 if game.winner == 0 else -1
            if game.done or game.time >= self._max_steps:
                done[index], self._playing[index] = True, self._new_game(index)
        return Responses(self, raw_rewards[:, :MATERIAL], done)

    def _ask(self, index: int, player: int) -> Orders:
        agent, game = self._pairs[index][player], self._playing[index]
        busy_units = orders_busy_units(agent)
        if not (busy_units or wants_turn(agent, game, player)):
            return {}
        orders = agent.act(shown_to(game, player, self._fog), player)
        order_rows(game, orders, busy_units)
        return orders

    def _issue(self, index: int, orders: list[Orders], raw_rewards: NDArray[np.float64]) -> None:
        game = self._playing[index]
        busy_units = [orders_busy_units(agent) for agent in self._pairs[index]]
        if len(rows := order_rows(game, orders[0], busy_units[0])):
            reward_orders(buffer_of(game), rows, plan_buffer(len(rows)), raw_rewards)
        for player in (0, 1):
            game.issue(player, orders[player], busy_units=busy_units[player])


def _agent(ai: Any, rules: Rules) -> Agent:
    player = as_opponent(ai, rules)
    return CompiledAgent(player) if isinstance(player, CompiledBot) else copy.deepcopy(player)


@kernel
def reward_orders(
    game: Buffer, orders: Rows, work: Buffer, raw_rewards: NDArray[np.float64]
) -> None:
    """Add the raw rewards of player 0's orders, before they are issued."""
    state, rows, plan = open_state(span(game)), span(orders), open_plan(span(work))
    start_plan(plan, 0)
    for index in range(len(rows)):
        slot = rows[index].slot
        if state.units[slot].owner == 0:
            order = order_from_row(state, slot, rows[index])
            write_order(plan.orders[plan.tally.count], slot, order)
            plan.tally.count += 1
    count_orders(state, plan, span(raw_rewards))
