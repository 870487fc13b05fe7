"""`microrts play` with `human` in a seat."""

import contextlib
from pathlib import Path

from agents.arena.explaining import require_reasons
from agents.arena.match import GameResult, root_seed, unused_paths
from agents.cli import shared
from agents.registry import make
from agents.web import server
from agents.web.live_game import LiveGame
from microrts_env import Game, Rules
from microrts_env.bots.agent import reset_agent
from microrts_env.envs.setting import playable
from microrts_env.model.map import as_map
from microrts_env.support.checks import MAX_CYCLE, seed_word, whole

HUMAN = "human"
"""Only this command knows the name. Whatever else makes agents refuses it."""


def play_by_hand(
    first: str,
    second: str,
    map_name: str,
    rules: Rules,
    seed: int | None,
    max_cycles: int,
    fog: bool,
    replays: Path | None,
    reasons: bool,
    port: int,
    opens_browser: bool,
) -> tuple[GameResult, Game]:
    """The result from the first seat, and the last state."""
    if first == second:
        raise ValueError("only one of the two players can be human")
    seat, max_cycles = int(second == HUMAN), whole("max_cycles", max_cycles, 1, MAX_CYCLE)
    game = playable(as_map(map_name, rules), rules).clone(root := seed_word(seed))
    opponent = make(first if seat else second)
    if reasons:
        require_reasons([opponent])
    reset_agent(opponent, seed_word(root_seed(opponent, seed, root) + 1 - seat) >> 32)
    paths = None if replays is None else unused_paths(replays)
    live = LiveGame(game, opponent, seat, (first, second), max_cycles, fog, reasons)
    with server.serving(live, port) as site:
        shared.say(f"Play at {site.url}", stderr=True)
        if opens_browser and server.has_screen():
            server.open_in_browser(site.url)
        else:
            forward = f"ssh -L {site.port}:{server.HOST}:{site.port} THIS_MACHINE"
            shared.say(f"From another machine, forward the port first: {forward}", stderr=True)
        try:
            result = live.run()
        finally:  # after Ctrl-C or a fault of the opponent too
            if paths and game.time > live.replay.start_time:
                live.replay.save(path := next(paths))
                shared.say(f"wrote {path}", stderr=True)
        shared.say("The game is over. Quit in the page, or press Ctrl-C.", stderr=True)
        with contextlib.suppress(KeyboardInterrupt):
            while not live.has_quit.wait(0.2):  # on Windows, Ctrl-C cannot end an endless wait
                pass
    return result._replace(seat=0), game
