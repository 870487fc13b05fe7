"""Playing a round's training games, and gathering their samples into a batch."""

import abc
import dataclasses
import functools
import math
import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import nn

from agents.learning.batches import Batch
from agents.learning.game_slots import GameSlot, Instances, Seat, game_heading
from agents.learning.hyperparameters import SEARCH_TEACHER
from agents.learning.learners import ModuleLearner, as_array
from agents.learning.module_games import RequestBuffer, advance_games, answer_requests
from agents.learning.opponents import Opponent, PlayedGame
from agents.learning.perceptron_games import play_game
from agents.learning.run import Run
from agents.learning.teachers import SearchTeacher
from microrts_env import Game
from microrts_env.bots.interface import CompiledBot
from microrts_env.encoding.encoding import codec_of
from microrts_env.native.buffers import Buffer
from microrts_env.native.callbacks import address_of
from microrts_env.native.dispatchers import expect
from microrts_env.native.threads import ThreadPool
from microrts_env.networks.module_network import ModuleNetwork
from microrts_env.networks.rows_needed import Rows
from microrts_env.networks.unit_network import NetworkBot, UnitNetwork

_MOST_GAMES_WITHOUT_A_SAMPLE = 100
_ROOM_FOR_A_GAME = 2**13  # in samples; thinning keeps two seats below this
_MOST_GAMES_AT_ONCE = 256
_FULL_ENOUGH = 0.75  # of the samples wanted; a few more games would make only small calls


class Round(NamedTuple):
    """What a round's games are to be."""

    samples: int
    teacher: CompiledBot | None
    is_searched: bool
    """Whether the search teaches."""
    is_imitation: bool
    seed: Sequence[int]
    gives_up: Callable[[], bool]


class Collector(abc.ABC):
    def __init__(self, run: Run) -> None:
        self._run = run

    @abc.abstractmethod
    def collect(self, wanted: Round) -> tuple[Batch, list[PlayedGame]]:
        """Play whole games until they have given about so many samples."""

    def close(self) -> None:  # noqa: B027
        """End any threads."""

    def _new_batch(self) -> Batch:
        learner = self._run.learner
        return Batch(learner.row_bytes, learner.choices, self._run.teacher == SEARCH_TEACHER)

    def _draw(
        self, rng: np.random.Generator, of_league: Opponent | None = None
    ) -> tuple[Opponent, int, Game]:
        """An opponent, the number of the map on which to meet it, and that game's start."""
        opponent = self._run.opponents.draw(rng, of_league)
        source = self._run.opponents.draw_map(rng, opponent.name)
        return opponent, source, self._run.maps.draw(rng, source)

    def _teacher(self, wanted: Round, source: int) -> CompiledBot | None:
        return self._run.map_teachers.get(source, wanted.teacher) if wanted.teacher else None

    def _heading(self, wanted: Round) -> Buffer:
        return game_heading(self._run.settings, self._run.reward_weights, wanted.is_imitation)


def make_collector(run: Run) -> Collector:
    if isinstance(run.learner, ModuleLearner):
        return ModuleCollector(run, run.learner)
    return PerceptronCollector(run)


class PerceptronCollector(Collector):
    """Each thread plays one game after another, without Python."""

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        expect(play_game, NetworkBot.take_turn)
        self._threads = ThreadPool()
        self._batches = [self._new_batch() for _ in range(run.settings.threads)]
        self._instances = [Instances(run.potential) for _ in self._batches]
        self._under_fog = dataclasses.replace(run.learner.encoding, fog=True)
        roomiest = self._under_fog if run.settings.fog_share else run.learner.encoding
        self._slots = [GameSlot(roomiest, each) for each in self._instances]
        self._bot_of = functools.cache(NetworkBot)

    def close(self) -> None:
        self._threads.close()

    def collect(self, wanted: Round) -> tuple[Batch, list[PlayedGame]]:
        network = self._run.learner.snapshot()
        assert isinstance(network, UnitNetwork)
        latest, heading, failed = NetworkBot(network), self._heading(wanted), threading.Event()
        played: list[list[PlayedGame]] = [[] for _ in self._batches]

        def fill_batch(thread: int) -> None:
            rng = np.random.default_rng([*wanted.seed, 1 + thread])
            batch, games = self._batches[thread], played[thread]
            batch.clear()
            while len(batch) * len(played) < wanted.samples:
                if failed.is_set() or wanted.gives_up():
                    break
                games.append(self._play(wanted, heading, latest, self._slots[thread], batch, rng))
                _require_samples(batch, games)
            self._instances[thread].forget(lambda bot: bot is latest)

        tasks = [functools.partial(fill_batch, thread) for thread in range(len(played))]
        self._threads.run(tasks, on_failure=failed.set)
        batch, *others = self._batches
        for other in others:
            batch.extend(other)
        return batch, [game for games in played for game in games]

    def _play(
        self,
        wanted: Round,
        heading: Buffer,
        latest: NetworkBot,
        slot: GameSlot,
        batch: Batch,
        rng: np.random.Generator,
    ) -> PlayedGame:
        run = self._run
        opponent, source, start = self._draw(rng)
        has_fog = run.settings.fog_share > 0 and rng.random() < run.settings.fog_share
        seed = int(rng.integers(2**63))
        seat = seed % 2

        def learner(player: int) -> Seat:
            search = self._search(wanted, latest, start, player, seed)
            return Seat(latest, learns=True, teacher=self._teacher(wanted, source), search=search)

        if opponent.is_latest_self:
            other = learner(1 - seat)
        elif opponent.past_self is None:
            other = Seat(run.opponents.bots[opponent.name])
        else:
            other = Seat(self._bot_of(run.opponents.past_selves[opponent.past_self].network))
        slot.set_up(heading, start, (learner(seat), other), seat, seed)
        visit_bytes = start.width * start.height * batch.visit_shares.shape[1]
        batch.reserve(_ROOM_FOR_A_GAME, _ROOM_FOR_A_GAME)
        play_game(
            slot.buffer,
            codec_of(self._under_fog).spec if has_fog else latest.network.spec,
            np.empty(visit_bytes // 8 + 1, np.int64),
            batch.filled,
            batch.rows,
            batch.samples,
            batch.masks,
            batch.visit_shares,
        )
        return slot.result(opponent, source)

    def _search(
        self, wanted: Round, latest: NetworkBot, start: Game, player: int, seed: int
    ) -> SearchTeacher | None:
        if not wanted.is_searched:
            return None
        playouts = self._run.settings.search_playouts
        return SearchTeacher(latest.network, start, playouts, player, seed)


class ModuleCollector(Collector):
    """Plays a round's games side by side, so that each call of the module serves them all."""

    def __init__(self, run: Run, learner: ModuleLearner) -> None:
        super().__init__(run)
        expect(advance_games, answer_requests)
        self._learner, self._batch = learner, self._new_batch()
        self._instances, codec = Instances(run.potential), codec_of(learner.encoding)
        self._slots: list[GameSlot] = []
        self._spec = codec.spec if codec.is_egocentric else codec.spec_with_observer
        self._requests = RequestBuffer(
            _MOST_GAMES_AT_ONCE,
            codec.actors,
            learner.choices,
            learner.most_rows,
            codec.observation_bytes,
            own_rows=learner.rows_needed is Rows.OWN,
        )

    def collect(self, wanted: Round) -> tuple[Batch, list[PlayedGame]]:
        rng, batch = np.random.default_rng([*wanted.seed, 1]), self._batch
        batch.clear()
        played: list[PlayedGame] = []
        samples_a_game = self._run.samples_a_game
        self._learner.module.eval()
        while len(batch) < _FULL_ENOUGH * wanted.samples and not wanted.gives_up():
            games = math.ceil((wanted.samples - len(batch)) / max(samples_a_game, 1))
            played += self._play(wanted, min(games, _MOST_GAMES_AT_ONCE), rng)
            _require_samples(batch, played)
            samples_a_game = len(batch) / len(played)
        return batch, played

    def _play(self, wanted: Round, count: int, rng: np.random.Generator) -> list[PlayedGame]:
        """So many games. They meet one of the league, since a past self is another call a step."""
        run, heading = self._run, self._heading(wanted)
        while len(self._slots) < count:
            self._slots.append(GameSlot(self._learner.encoding, self._instances))
        slots, of_league = self._slots[:count], run.opponents.draw_self(rng)
        drawn: list[tuple[Opponent, int]] = []
        for slot in slots:
            opponent, source, start = self._draw(rng, of_league)
            learner = Seat(None, learns=True, teacher=self._teacher(wanted, source))
            if opponent.is_latest_self:
                other = learner
            elif opponent.past_self is None:
                other = Seat(run.opponents.bots[opponent.name])
            else:
                other = Seat(None, module=1)
            seed = int(rng.integers(2**63))
            slot.set_up(heading, start, (learner, other), seed % 2, seed)
            drawn.append((opponent, source))

        modules = [self._learner.module]
        if of_league.past_self is not None:
            network = run.opponents.past_selves[of_league.past_self].network
            assert isinstance(network, ModuleNetwork)
            modules.append(network.module)
        games = np.array([(address_of(slot.buffer), len(slot.buffer)) for slot in slots], np.int64)
        with torch.no_grad():
            while self._step(games, modules) and not wanted.gives_up():
                pass
        return [slot.result(*each) for slot, each in zip(slots, drawn, strict=True)]

    def _step(self, games: Buffer, modules: list[nn.Module]) -> bool:
        """Play on, and answer the requests. Return False once all games are over."""
        learner, requests, batch = self._learner, self._requests, self._batch
        advance_games(games, self._spec, requests.buffer, batch.samples)
        batch.reserve(*requests.filled.tolist())
        counts = requests.counts.tolist()
        for number, module in enumerate(modules):
            if count := counts[number]:
                firsts = requests.firsts[number, :count]
                observations = learner.observations(requests.rows, requests.samples, firsts, count)
                logits, values = map(as_array, learner.outputs(observations, module))
                arrays = batch.filled, batch.rows, batch.samples, batch.masks
                if not answer_requests(
                    games, self._spec, requests.buffer, number, logits, values, *arrays
                ):
                    raise ValueError(
                        f"{learner.name} gave logits or values that are not finite (NaN or "
                        "infinity). The last checkpoint, if any, is kept"
                    )
        return any(counts)


def _require_samples(batch: Batch, games: list[PlayedGame]) -> None:
    if len(games) >= _MOST_GAMES_WITHOUT_A_SAMPLE and not len(batch):
        raise ValueError("on these maps, the learner's units never have a choice")
