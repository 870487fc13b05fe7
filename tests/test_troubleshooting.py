"""Every message that docs/troubleshooting.md quotes is one that a user can get."""

import ast
import re
import shutil
import warnings

import gymnasium
import numpy as np
import pytest
from recordings import DATA, ROOT
from test_package import SOURCES

import agents
from microrts_env import Action, Game, Rules, script

PAGE = (ROOT / "docs" / "troubleshooting.md").read_text("utf-8")
QUOTED = re.findall(r"```text\n(.*?)```", PAGE, re.DOTALL)


def started(**options):
    env = gymnasium.make("MicroRTS-v0", **options).unwrapped
    env.reset(seed=0)
    return env


def raiders(me):
    total = sum(unit.hp for unit in me.units())
    me.memory[0] = total


def with_unknown_type(me):
    me.units("Archer")


class Lister:
    def act(self, game, player):
        return [Action.wait()]

    def reset(self, seed=None):
        pass


def play_under_other_rules():
    rules = Rules.standard().with_type("Light", hp=6)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        agents.play("policy", "passive", rules=rules, max_cycles=1)


def enter_another_agent():
    shutil.copy(DATA / "version-1.sqlite", "results.sqlite")
    agents.tournament({"worker-rush": "light-rush", "passive": "passive"}, "results.sqlite")


MISTAKES = [
    lambda: gymnasium.make("MicroRTS-v0", max_steps=2000),
    lambda: started().step(0),
    lambda: started(strict=True).step(np.ones(64, int)),
    lambda: gymnasium.make("MicroRTS-v0").unwrapped.step(np.zeros(64, int)),
    lambda: started().reset(options={"map": "basesWorkers16x16"}),
    lambda: setattr(started(), "layout", "units"),
    lambda: Game("basesWorkers8x9"),
    lambda: agents.make("naivemcts"),
    lambda: agents.make("mine.npz"),
    lambda: agents.make("mybots:raiders"),
    lambda: agents.make("tactician:script=raiders"),
    lambda: agents.play(raiders, "passive"),
    lambda: agents.play(Lister(), "passive"),
    lambda: agents.play(script(raiders), "passive"),
    lambda: agents.play(script(with_unknown_type)(compiled=False), "passive"),
    lambda: agents.train(opponents=["naive-mcts"]),
    lambda: agents.tournament(["passive", "random"], "odd.sqlite", games=5),
    play_under_other_rules,
    enter_another_agent,
]


def message_of(mistake):
    try:
        mistake()
    except Exception as error:
        return str(error)
    pytest.fail(f"the mistake in line {mistake.__code__.co_firstlineno} raised nothing")


def texts_in_the_source():
    """For messages that take a broken machine or a long run to get. A field becomes `{}`."""
    for path in SOURCES:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.JoinedStr | ast.Constant):
                parts = getattr(node, "values", [node])
                yield "".join(str(p.value) if isinstance(p, ast.Constant) else "{}" for p in parts)


def quotes(quote, message):
    pattern = ".*".join(map(re.escape, " ".join(quote.split()).split("…")))
    return re.search(pattern, " ".join(message.split())) is not None


def test_the_quoted_messages_are_raised_or_in_the_source(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    raised = [message_of(mistake) for mistake in MISTAKES]
    assert [message for message in raised if not any(quotes(q, message) for q in QUOTED)] == []
    known = raised + [text for text in texts_in_the_source() if len(text) > 20]
    assert [quote for quote in QUOTED if not any(quotes(quote, text) for text in known)] == []
