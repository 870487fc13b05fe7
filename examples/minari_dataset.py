"""Games between any two agents as a Minari dataset. Needs `pip install "minari[hdf5]>=0.5.4"`."""

import argparse
import tempfile
from pathlib import Path
from typing import Any

import minari
import numpy as np
from gymnasium.spaces import MultiDiscrete
from minari.data_collector import EpisodeBuffer

import agents
from microrts_env import Encoding, Game, Replay

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("players", nargs="*", default=["tactician", "naive-mcts:playouts=100"])
parser.add_argument("--map", default="basesWorkers8x8")
parser.add_argument("--games", type=int, default=10)
parser.add_argument("--name", default="microrts/example-v0")
args = parser.parse_args()

start = Game(args.map)
encoding = Encoding(start.width, start.height, "grid", mirror=True, compact=True)


class Recorder:
    """Plays as its agent does, and keeps each decision as an env would have shown and read it."""

    def __init__(self, spec: str) -> None:
        self.agent, self.episodes = agents.make(spec), []
        self.watches = getattr(self.agent, "watches", False)
        self.orders_busy_units = getattr(self.agent, "orders_busy_units", False)

    def reset(self, seed: int | None = None) -> None:
        self.agent.reset(seed=seed)
        self.episodes.append([])

    def act(self, game: Game, player: int) -> Any:
        orders = self.agent.act(game, player)
        if idle := game.idle_units(player):
            given = dict(orders)
            legal = {u.id: given[u.id] for u in idle if given.get(u.id) in game.options(u)}
            action = encoding.to_action(game, player, legal)  # any other order is a wait
            self.episodes[-1].append((*encoding.observe(game, player), action))
        return orders


def episode(decisions: list[Any], end: Game, seat: int) -> EpisodeBuffer:
    observations, masks, actions = zip(*decisions, strict=True)
    last_observation, last_mask = encoding.observe(end, seat)
    is_last = np.arange(len(actions)) == len(actions) - 1
    outcome = 0.0 if end.winner is None else 1.0 if end.winner == seat else -1.0
    return EpisodeBuffer(
        observations=np.stack([*observations, last_observation]),
        actions=np.stack(actions),
        rewards=outcome * is_last,
        terminations=is_last & end.done,
        truncations=is_last & (not end.done),
        infos={"action_mask": np.stack([*masks, last_mask])},
    )


first, second = map(Recorder, args.players)
episodes = []
with tempfile.TemporaryDirectory() as folder:
    match = agents.play(first, second, args.map, args.games, seed=0, replays=folder)
    for number, game in enumerate(match.games):
        replay = Replay.load(Path(folder, f"{number + 1}.replay"))
        for recorder, seat in ((first, game.seat), (second, 1 - game.seat)):
            episodes.append(episode(recorder.episodes[number], replay.at(replay.end_time), seat))

minari.create_dataset_from_buffers(
    args.name,
    episodes,
    observation_space=encoding.observation_space(),
    action_space=MultiDiscrete(encoding.action_space().nvec),  # Minari stores only stock spaces
    algorithm_name=" against ".join(args.players),
    description=f"microRTS on {args.map}: each game is two episodes, one from each seat.",
    jpeg_encoding=False,
)
dataset = minari.load_dataset(args.name)
print(f"{dataset.total_episodes} episodes, {dataset.total_steps} steps")
