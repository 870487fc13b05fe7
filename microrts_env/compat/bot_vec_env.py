"""MicroRTS-Py's vector env of bot against bot."""

import copy
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from microrts_env.bots.agent import Agent, CompiledAgent, reset_agent, wants_turn
from microrts_env.bots.interface import CompiledBot
from microrts_env.compat.gym_interface import DEFAULT_MAP, DEFAULT_WEIGHTS, BaseVecEnv
from microrts_env.encoding.rewards import MATERIAL, REWARDS, WIN, count_orders
from microrts_env.engine.access import Rows, order_from_row
from microrts_env.engine.options import write_order
from microrts_env.engine.plan import open_plan, plan_buffer, start_plan
from microrts_env.engine.state import open_state
from microrts_env.envs.batch import MAX_ENVS
from microrts_env.envs.episodes import as_opponent
from microrts_env.model.action import Orders, orders_busy_units
from microrts_env.model.game import Game
from microrts_env.model.internal import buffer_of, order_rows, shown_to
from microrts_env.model.map import Map, MapLike
from microrts_env.model.rules import Rules
from microrts_env.native.buffers import Buffer
from microrts_env.native.jit import kernel
from microrts_env.native.span import span
from microrts_env.support.checks import MAX_CYCLE, whole
from microrts_env.support.locks import exclusive

Step = tuple[NDArray[np.float64], Any, Any, list[dict[str, Any]]]


class MicroRTSBotVecEnv(BaseVecEnv):
    """A game for each pair of `ai1s` and `ai2s`. Rewards are player 0's; actions are ignored."""

    def __init__(
        self,
        ai1s: Sequence[Any] = (),
        ai2s: Sequence[Any] = (),
        partial_obs: bool = False,
        max_steps: int = 2000,
        render_theme: int = 2,
        map_paths: Sequence[MapLike] | MapLike = (DEFAULT_MAP,),
        reward_weight: Any = DEFAULT_WEIGHTS,
        autobuild: bool = True,
        jvm_args: Sequence[str] = (),
        *,
        seed: int | None = None,
    ) -> None:
        if isinstance(ai1s, str) or isinstance(ai2s, str) or len(ai1s) != len(ai2s):
            raise ValueError("ai1s and ai2s must be lists of the same length, a bot for each env")
        self.num_envs = whole("the number of envs", len(ai1s), 1, MAX_ENVS)
        paths = [map_paths] if isinstance(map_paths, str | os.PathLike | Map) else list(map_paths)
        if len(paths) not in (1, self.num_envs):
            raise ValueError(f"map_paths must be a list of 1 or {self.num_envs} paths")
        super().__init__(reward_weight, seed)
        self.ai1s, self.ai2s, self.map_paths = list(ai1s), list(ai2s), paths
        self.partial_obs, self.render_theme = bool(partial_obs), render_theme
        self.max_steps = whole("max_steps", max_steps, 1, MAX_CYCLE)
        self.observation_space: spaces.Space[Any] = spaces.Discrete(2)
        self.action_space: spaces.Space[Any] = spaces.Discrete(2)

        rules = Rules.standard(1)
        loaded = self._load_maps(paths, rules)
        self._starts = [loaded[paths[index % len(paths)]] for index in range(self.num_envs)]
        self._pairs = [[_agent(ai, rules) for ai in pair] for pair in zip(ai1s, ai2s, strict=True)]
        self._playing: list[Game] = []
        self._is_stepping = False

    @exclusive
    def reset(self) -> NDArray[np.float64]:
        self._playing = [self._new_game(index) for index in range(self.num_envs)]
        self._is_reset = True
        return np.ones((self.num_envs, 2))

    def _new_game(self, index: int) -> Game:
        for agent in self._pairs[index]:
            reset_agent(agent, int(self._random.integers(2**31)))
        return self._starts[index].clone()

    def _games(self) -> list[Game]:
        return self._playing

    def step_async(self, actions: Any) -> None:
        self._require_reset()
        self._is_stepping = True

    def step_wait(self) -> Step:
        if not self._is_stepping:
            raise RuntimeError("call step_async() before step_wait()")
        self._is_stepping = False
        return self.step(None)

    @exclusive
    def step(self, actions: Any) -> Step:
        self._require_reset()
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
            if game.done or game.time >= self.max_steps:
                done[index], self._playing[index] = True, self._new_game(index)
        infos = [{"raw_rewards": row} for row in raw_rewards[:, :MATERIAL]]
        return (
            np.ones((self.num_envs, 2)),
            raw_rewards[:, :MATERIAL] @ self.reward_weight,
            done,
            infos,
        )

    def _ask(self, index: int, player: int) -> Orders:
        agent, game = self._pairs[index][player], self._playing[index]
        busy_units = orders_busy_units(agent)
        if not (busy_units or wants_turn(agent, game, player)):
            return {}
        orders = agent.act(shown_to(game, player, self.partial_obs), player)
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
