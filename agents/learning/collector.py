"""Plays a round's training games on several threads, and gathers their samples into a batch."""

import functools
import math
import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agents.learning.hyperparameters import NO_TEACHER, SEARCH_TEACHER, TrainSettings
from agents.learning.opponents import PlayedGame
from agents.learning.teachers import SearchTeacher
from agents.learning.training_game import (
    EPISODE,
    EPISODE_SETTINGS,
    SAMPLE,
    UNIT_KEYS,
    play_episode,
)
from agents.learning.training_maps import TrainingMaps
from microrts_env import Encoding, Game
from microrts_env.bots.interface import BotInstance, CompiledBot
from microrts_env.bots.tactician.bot import Tactician
from microrts_env.encoding.encoding import codec_of
from microrts_env.engine.plan import plan_buffer
from microrts_env.engine.state import NOBODY
from microrts_env.model.internal import buffer_of, cell_bytes
from microrts_env.native.buffers import Records
from microrts_env.native.dispatchers import expect
from microrts_env.native.threads import ThreadPool
from microrts_env.networks.unit_network import NetworkBot, UnitNetwork

_LONGEST_GAME = 2**16  # in samples; the later ones of a longer game are not used
_MOST_GAMES_WITHOUT_A_SAMPLE = 100

DrawOpponent = Callable[[np.random.Generator], tuple[str, CompiledBot]]


class Batch(NamedTuple):
    """A round's samples, each one unit's decision. The next round overwrites the arrays."""

    rows: NDArray[np.uint8]
    """The observations, in the egocentric layout."""
    masks: NDArray[np.bool_]
    samples: Records
    """Of the dtype `SAMPLE`."""
    visit_shares: NDArray[np.uint8]
    """The search's visits to each choice. It has no columns unless the search teaches."""
    indices: NDArray[np.int64]
    """The places in the arrays that are filled. Each thread fills a section from its start."""


class Collector:
    def __init__(self, settings: TrainSettings, encoding: Encoding, maps: TrainingMaps) -> None:
        expect(play_episode, NetworkBot.take_turn)
        self._settings, self._maps = settings, maps
        self._threads = ThreadPool()
        self._section = math.ceil(settings.batch / settings.threads) + _LONGEST_GAME
        size, choices = settings.threads * self._section, len(codec_of(encoding).choices)
        self._rows = np.zeros((size, len(encoding.feature_names)), np.uint8)
        self._masks = np.zeros((size, choices), np.bool_)
        self._samples = np.zeros(size, SAMPLE)
        has_search = settings.teacher == SEARCH_TEACHER
        self._visit_shares = np.zeros((size, choices if has_search else 0), np.uint8)

    def close(self) -> None:
        self._threads.close()

    def collect(
        self,
        network: UnitNetwork,
        draw_opponent: DrawOpponent,
        *,
        teacher: str | CompiledBot,
        is_imitation: bool,
        samples: int,
        seed: Sequence[int],
    ) -> tuple[Batch, list[PlayedGame]]:
        """Play whole games until they have given at least so many samples."""
        threads, stop, learner = self._settings.threads, threading.Event(), NetworkBot(network)
        sections = [slice(n * self._section, (n + 1) * self._section) for n in range(threads)]
        episodes = [self._new_episode(is_imitation) for _ in range(threads)]
        played: list[list[PlayedGame]] = [[] for _ in range(threads)]

        def fill_section(thread: int) -> None:
            rng = np.random.default_rng([*seed, thread])
            episode, games = episodes[thread], played[thread]
            while episode["count"][0] * threads < samples and not stop.is_set():
                start = self._maps.draw(rng)
                name, opponent = draw_opponent(rng)
                episode["seat"] = rng.integers(2)
                episode["seed"] = rng.integers(2**63)
                self._play(episode, start, learner, opponent, teacher, sections[thread])
                games.append(_result(name, episode[0]))
                if len(games) >= _MOST_GAMES_WITHOUT_A_SAMPLE and not episode["count"][0]:
                    raise ValueError("on these maps, the learner's units never have a choice")

        tasks = [functools.partial(fill_section, thread) for thread in range(threads)]
        self._threads.run(tasks, on_failure=stop.set)
        filled = [
            section.start + np.arange(episode["count"][0])
            for section, episode in zip(sections, episodes, strict=True)
        ]
        indices = np.concatenate(filled)
        batch = Batch(self._rows, self._masks, self._samples, self._visit_shares, indices)
        return batch, [game for games in played for game in games]

    def _new_episode(self, is_imitation: bool) -> Records:
        episode = np.zeros(1, EPISODE)
        for name in EPISODE_SETTINGS:
            episode[name] = getattr(self._settings, name)
        episode["is_imitation"] = is_imitation
        return episode

    def _play(
        self,
        episode: Records,
        start: Game,
        learner: NetworkBot,
        opponent: CompiledBot,
        teacher: str | CompiledBot,
        section: slice,
    ) -> None:
        """Play one game, and add its samples to a section of the batch."""
        settings, cells = self._settings, start.width * start.height
        roles: dict[str, CompiledBot] = {"learner": learner, "opponent": opponent}
        search_head = visits = np.empty(0, np.int64)
        if teacher == SEARCH_TEACHER:
            seat, seed = int(episode["seat"][0]), int(episode["seed"][0])
            search = SearchTeacher(learner.network, start, settings.search_playouts, seat, seed)
            episode["search"], search_head = search.address, search.head
            visit_bytes = cells * self._visit_shares.shape[1]
            visits = np.empty(visit_bytes // 8 + 1, np.int64)
        elif isinstance(teacher, CompiledBot):
            roles["teacher"] = teacher
        elif teacher != NO_TEACHER:
            roles["teacher"] = Tactician(teacher, settings.max_cycles)
        # The kernel has only their addresses, so this keeps them alive.
        bots = {
            role: BotInstance(bot, start.rules, start.width, start.height)
            for role, bot in roles.items()
        }
        for role, bot in bots.items():
            episode[role] = bot.address
        game, viewed = np.empty((2, len(buffer_of(start))), np.int64)
        play_episode(
            episode,
            buffer_of(start),
            game,
            viewed,
            cell_bytes(start),
            plan_buffer(cells, 3),
            bots["learner"].workspace,
            np.empty(UNIT_KEYS, np.int64),
            search_head,
            visits,
            self._rows[section],
            self._masks[section],
            self._samples[section],
            self._visit_shares[section],
        )


def _result(opponent: str, episode: np.void) -> PlayedGame:
    score = 0.5 if episode["winner"] == NOBODY else float(episode["winner"] == episode["seat"])
    return PlayedGame(opponent, score, int(episode["decisions"]))
