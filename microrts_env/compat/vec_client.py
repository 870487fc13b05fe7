"""`vec_client`, which runs an env's games. Its names are those of MicroRTS-Py's Java class."""

import abc
import copy
import functools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from microrts_env.compat.map_paths import Starts
from microrts_env.compat.observations import (
    PLANES,
    Planes,
    group_sizes,
    one_hots,
    write_layers,
    write_masks,
    write_planes,
)
from microrts_env.compat.order_lists import CheckedActions, checked
from microrts_env.encoding.encoding import Encoding
from microrts_env.encoding.rewards import MATERIAL, REWARDS
from microrts_env.envs import batch_memory
from microrts_env.envs.batch import Batch
from microrts_env.envs.batch_env import optional_seed, state_between_steps
from microrts_env.envs.batch_memory import AS_PIP_RELEASE, AS_REPOSITORY
from microrts_env.envs.episodes import as_opponent
from microrts_env.model.game import Game
from microrts_env.model.map import MapLike
from microrts_env.support.checks import show
from microrts_env.support.locks import exclusive, synchronised


class Responses(NamedTuple):
    client: "VecClient"
    reward: NDArray[np.float64]
    """The six raw rewards of each env."""
    ended: NDArray[np.bool_]

    @property
    def observation(self) -> Any:
        """The layers as they are now: in MicroRTS-Py too, the next step overwrites them."""
        return self.client.layers()

    @property
    def done(self) -> NDArray[np.bool_]:
        """A column for each reward. Only the first, that for a win, ends an episode."""
        return np.pad(self.ended[:, None], ((0, 0), (0, MATERIAL - 1)))


class VecClient(abc.ABC):
    def __init__(self, num_envs: int, seed: int | None) -> None:
        self.num_envs, self._is_reset = num_envs, False
        self.seed(seed)

    def seed(self, seed: int | None) -> None:
        self._random = np.random.default_rng(optional_seed(seed))

    @exclusive
    def reset(self, players: Any = ()) -> Responses:
        check_players(players)
        self._begin_all()
        self._is_reset = True
        return Responses(
            self, np.zeros((self.num_envs, MATERIAL)), np.zeros(self.num_envs, np.bool_)
        )

    def require_reset(self) -> None:
        if not self._is_reset:
            raise ResetNeeded("call reset() first")

    @abc.abstractmethod
    def _begin_all(self) -> None: ...

    @abc.abstractmethod
    def game(self, env: int) -> Game:
        """The current game of an env."""

    @abc.abstractmethod
    def layers(self) -> Any: ...

    @abc.abstractmethod
    def close(self) -> None: ...

    @synchronised
    def __getstate__(self) -> dict[str, Any]:
        return state_between_steps(self)


def check_players(players: Any) -> None:
    if any(players):
        raise ValueError(
            f"players must all be 0, not {show(players)}; for the other seat, use a native env"
        )


class GridClient(VecClient):
    """Self-play envs in pairs, then one for each of `ai2s`. `map_paths` has a map for each env."""

    def __init__(
        self,
        encoding: Encoding,
        paired: int,
        ai2s: Sequence[Any],
        map_paths: Sequence[MapLike],
        starts: Starts,
        max_steps: int,
        planes: int,
        seed: int | None,
    ) -> None:
        super().__init__(paired + len(ai2s), seed)
        self._planes, self._maps = planes, starts
        self._rows = [[row, row + 1] for row in range(0, paired, 2)]
        self._rows += [[row, -1] for row in range(paired, self.num_envs)]
        self._starts = [starts[map_paths[rows[0]]] for rows in self._rows]
        self._opponents: list[Any] = [None] * (paired // 2)
        self._opponents += [copy.deepcopy(as_opponent(ai, encoding.rules)) for ai in ai2s]
        self._batch = Batch(
            encoding,
            len(self._rows),
            self.num_envs,
            np.zeros(len(REWARDS)),
            every_cycle=True,
            as_microrts_py=AS_REPOSITORY if planes == PLANES else AS_PIP_RELEASE,
        )
        self._batch.max_cycles = max_steps

    def _begin_all(self) -> None:
        for index in range(len(self._rows)):
            self._begin(index)

    def _begin(self, index: int) -> None:
        rows, opponent = self._rows[index], self._opponents[index]
        self._batch.start(index, self._starts[index], rows, opponent, self._random)

    def checked(self, actions: Any) -> CheckedActions:
        self.require_reset()
        return checked(actions, self._batch.codec, self.num_envs)

    @exclusive
    def gameStep(  # noqa: N802
        self, actions: Any, players: Any = (), next_map: Iterator[MapLike] | None = None
    ) -> Responses:
        """Play a cycle. A game that ends begins anew, on `next_map` if that gives one."""
        check_players(players)
        checked = actions if type(actions) is CheckedActions else self.checked(actions)
        results, any_ended = self._batch.step(checked.flat)
        for index in self._batch.with_status(batch_memory.ENDED) if any_ended else ():
            if next_map is not None and (path := next(next_map, None)) is not None:
                self._starts[index] = self._maps[path]
            self._begin(index)
        ended = results.terminated | results.truncated
        return Responses(self, results.raw_rewards[:, :MATERIAL], ended)

    def getMasks(self, player: int = 0) -> Planes:  # noqa: N802
        """For each env, row and column: whether an idle own unit is there, then its mask."""
        check_players([player])
        codec, (sources, masks) = self._batch.codec, self.sources_and_masks()
        joined = np.concatenate([sources[..., None], masks], axis=-1)
        return joined.reshape(self.num_envs, codec.height, codec.width, -1)

    def sources_and_masks(self) -> tuple[NDArray[np.uint8], Planes]:
        cells, size = self._batch.codec.actors, self._batch.codec.mask_size
        sources = np.empty(self.num_envs * cells, np.uint8)
        masks = self._write(write_masks, (cells, size // cells), sources)
        return sources.reshape(-1, cells), masks

    def planes(self, sizes: Sequence[int]) -> Planes:
        """The observations, with so many planes for each layer."""
        if self._planes == PLANES and list(sizes) == self._group_sizes:
            return self._write(write_planes, self._batch.codec.observation_shape)
        return one_hots(self.layers(), sizes)

    def layers(self) -> Planes:
        codec, count = self._batch.codec, len(self._group_sizes)
        shape = count, codec.height, codec.width
        return self._write(write_layers, shape, count * codec.actors, int(self._planes))

    @functools.cached_property
    def _group_sizes(self) -> list[int]:
        encoding = self._batch.encoding
        return group_sizes(len(encoding.rules.unit_types), encoding.fog, self._planes)

    def _write(self, kernel: Any, shape: tuple[int, ...], *arguments: Any) -> Planes:
        self.require_reset()
        out = np.empty((self.num_envs, *shape), np.int32)
        with self._batch.lock:
            kernel.unchecked(*self._batch.arrays, out.reshape(-1), *arguments)
        return out

    def game(self, env: int) -> Game:
        pairs = self.num_envs - len(self._rows)
        return self._batch.game(env - min((env + 1) // 2, pairs))

    def close(self) -> None:
        self._batch.close()
