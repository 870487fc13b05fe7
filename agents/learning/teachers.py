"""Picks the tactician's script that is best to imitate, by a short contest on the training maps."""

import numpy as np

from agents.learning.opponents import LEAGUE, Opponents
from agents.learning.settings import TrainSettings
from agents.learning.starts import Starts
from microrts_env.bots.agent import CompiledAgent
from microrts_env.bots.games import play_compiled
from microrts_env.bots.tactician.bot import Tactician
from microrts_env.bots.tactician.doctrine import DOCTRINES

_CELLS, _MOST_GAMES = 30_000, 96  # for each script, over all its games


def best_script(starts: Starts, opponents: Opponents, settings: TrainSettings) -> str:
    """Every script plays the same games. In place of the league, it meets any other doctrine."""
    random, scores, cells = np.random.default_rng(settings.seed), dict.fromkeys(DOCTRINES, 0.0), 0
    for number in range(_MOST_GAMES):
        start, name, seat = starts.draw(random), opponents.draw_name(random), number % 2
        opponent = Tactician("random") if name == LEAGUE else opponents.bots[name]
        for script in DOCTRINES:
            game, players = (
                start.clone(number),
                [CompiledAgent(bot, number) for bot in (Tactician(script), opponent)],
            )
            play_compiled(game, (players[seat], players[1 - seat]), settings.max_cycles)
            scores[script] += 0.5 if game.winner is None else game.winner == seat
        if (cells := cells + start.width * start.height) > _CELLS and number > 2:
            break
    return max(scores, key=scores.__getitem__)
