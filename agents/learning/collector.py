"""Plays training games on several threads, and gathers their samples."""

import functools
import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents.learning.hyperparameters import SEARCH, TrainSettings
from agents.learning.opponents import Played
from agents.learning.teachers import SearchTeacher
from agents.learning.training_game import EPISODE, SAMPLE, SUCCESSORS, play_episode
from agents.learning.training_maps import Starts
from microrts_env import Encoding, Game
from microrts_env.bots.interface import BotInstance, CompiledBot
from microrts_env.bots.tactician.bot import Tactician
from microrts_env.encoding.encoding import codec_of
from microrts_env.engine.plan import plan_buffer
from microrts_env.model.internal import buffer_of, cell_bytes
from microrts_env.native.buffers import Records
from microrts_env.native.dispatchers import expect
from microrts_env.native.threads import ThreadPool
from microrts_env.networks.unit_network import NetworkBot

_LONGEST_GAME = 2**16  # in samples; the later ones of a longer game are not used
_MOST_KEPT = 1024  # or long stand-offs would fill every batch

Draw = Callable[[np.random.Generator], tuple[str, CompiledBot]]


class Batch(NamedTuple):
    rows: NDArray[np.uint8]
    masks: NDArray[np.bool_]
    records: Records
    shares: NDArray[np.uint8]
    """No columns unless the search teaches."""


class Collector:
    def __init__(self, settings: TrainSettings, encoding: Encoding, starts: Starts) -> None:
        expect(play_episode, NetworkBot.take_turn)
        self._settings, self._starts, self._pool = settings, starts, ThreadPool()
        self._room = -(-settings.batch // settings.threads) + _LONGEST_GAME
        size = settings.threads * self._room
        self.batch = Batch(
            np.zeros((size, len(encoding.feature_names)), np.uint8),
            np.zeros((size, len(codec_of(encoding).choices)), np.bool_),
            np.zeros(size, SAMPLE),
            np.zeros(
                (size, len(codec_of(encoding).choices) * (settings.teacher == SEARCH)), np.uint8
            ),
        )

    def collect(
        self,
        learner: NetworkBot,
        teacher: str | None,
        draw: Draw,
        samples: int,
        seed: Sequence[int],
        imitates: bool,
    ) -> tuple[NDArray[np.int64], list[Played]]:
        """Play whole games for about so many samples. Return where in `batch` they are."""
        threads, stop = self._settings.threads, threading.Event()
        counts, played = [0] * threads, [list[Played]() for _ in range(threads)]

        def play(thread: int) -> None:
            random, first = np.random.default_rng([*seed, thread]), thread * self._room
            arrays = [array[first : first + self._room] for array in self.batch]
            episode = self._blank_episode(imitates)
            while episode["count"][0] * threads < samples and not stop.is_set():
                start = self._starts.draw(random)
                name, opponent = draw(random)
                episode["seat"], episode["seed"] = random.integers(2), random.integers(2**63)
                self._play(episode, start, learner, opponent, teacher, arrays)
                played[thread].append(_result(name, episode[0]))
                if len(played[thread]) >= 100 and not episode["count"][0]:
                    raise ValueError("on these maps, the learner's units never have a choice")
            counts[thread] = int(episode["count"][0])

        self._pool.run([functools.partial(play, n) for n in range(threads)], on_failure=stop.set)
        places = [n * self._room + np.arange(count) for n, count in enumerate(counts)]
        return np.concatenate(places), [game for games in played for game in games]

    def _blank_episode(self, imitates: bool) -> Records:
        episode, settings = np.zeros(1, EPISODE), self._settings
        for name in (
            "fog",
            "max_cycles",
            "discount",
            "trace_decay",
            "material_reward",
            "draw_reward",
            "sure_share",
            "search_share",
        ):
            episode[name] = getattr(settings, name)
        episode["most_kept"], episode["imitates"] = _MOST_KEPT, imitates
        return episode

    def close(self) -> None:
        self._pool.close()

    def _play(
        self,
        episode: Records,
        start: Game,
        learner: NetworkBot,
        opponent: CompiledBot,
        teacher: str | None,
        arrays: Sequence[np.ndarray],
    ) -> None:
        given: dict[str, CompiledBot] = {"learner": learner, "opponent": opponent}
        if teacher not in (None, SEARCH):
            given["teacher"] = Tactician(teacher, self._settings.max_cycles)
        size, cells = (start.width, start.height), start.width * start.height
        bots = {role: BotInstance(bot, start.rules, *size) for role, bot in given.items()}
        for role, bot in bots.items():
            episode[role] = bot.address
        head = visits = np.empty(0, np.int64)
        if teacher == SEARCH:
            seat, seed = int(episode["seat"][0]), int(episode["seed"][0])
            search = SearchTeacher(
                learner.network, start, self._settings.search_playouts, seat, seed
            )
            episode["search"], head = search.address, search.head
            visits = np.empty(cells * self.batch.shares.shape[1] // 8 + 1, np.int64)
        game, view = np.empty((2, len(buffer_of(start))), np.int64)
        room = game, view, cell_bytes(start), plan_buffer(cells, 3), bots["learner"].workspace
        play_episode(
            episode, buffer_of(start), *room, np.empty(SUCCESSORS, np.int64), head, visits, *arrays
        )


def _result(opponent: str, episode: np.void) -> Played:
    score = 0.5 if episode["winner"] < 0 else float(episode["winner"] == episode["seat"])
    return Played(opponent, score, int(episode["decisions"]))
