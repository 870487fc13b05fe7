import copy
import functools
import pickle
import random
import re
import threading

import gymnasium
import pytest
from playing import game_from, is_legal, random_game

import agents
from agents import TextAgent
from agents.arena.tournaments.entrants import make_entrant
from agents.text.grammar import FORMS, Command, candidates, parse
from microrts_env import Action, Bot, Game, Rules, UnitType
from microrts_env.model.internal import lock_of, shown_to


def rush(prompt, harvesters=1):
    own = prompt.partition("Your units:")[2].partition("Enemy units")[0]
    bases, workers = (re.findall(rf"- {kind} (\d+) at", own) for kind in ("Base", "Worker"))
    lines = [f"train {base} Worker" for base in bases]
    lines += [f"{'harvest' if i < harvesters else 'attack'} {w}" for i, w in enumerate(workers)]
    return "\n".join(lines)


class Model:
    """It gives these answers in turn, and then empty ones."""

    def __init__(self, *answers):
        self.answers, self.prompts = list(answers), []

    def __call__(self, prompt):
        self.prompts.append(prompt)
        return self.answers.pop(0) if self.answers else ""


def run(game, agent, cycles, fog=False, opponent=None):
    for _ in range(cycles):
        if not game.done:
            shown = shown_to(game, 0, fog)
            orders = agent.act(shown, 0)
            waits = {i: Action.wait() for i, order in orders.items() if order.cycles is not None}
            assert is_legal(shown, 0, orders | waits)
            theirs = opponent.act(game, 1) if opponent else {}
            game.issue(0, orders)
            game.issue(1, theirs)
            game.tick()
    return game


def commands_in(answer, rules=None):
    found = (parse(text, rules or Rules.standard()) for text in candidates(answer))
    return [command for command in found if command]


def refusals_in(prompt):
    return prompt.partition("Refused in your last answer:")[2]


def ids(game):
    return {f"{u.type.lower() if u.owner == 1 else u.type}": u.id for u in reversed(game.units)}


@pytest.mark.parametrize(
    "answer",
    [
        "move 4 3 5",
        "1. **Move** Worker 4 to (3, 5)  # to scout",
        "- move(unit=4, x=3, y=5)",
        "Unit 4: move to [3, 5]",
        '{"command": "move", "unit": 4, "x": 3, "y": 5}',
        '{"unit": 4, "action": "move", "x": 3, "y": 5}',
        "Sure! I will not attack 4 yet.\r\n```text\r\n  MOVE #4 -> 3,5.\r\n```\r\nGood luck!",
        "\u2022 `move 4 3.0 5` (to scout)",
        "2) move 4 3 5 - it is 2 steps away",
        "Commands: move 4 3 5;",
        "| move | 4 | 3 | 5 |",
        "Then, move 4 3 5",
        '[\n  {\n    "command": "move",\n    "unit": 4,\n    "x": 3,\n    "y": 5\n  }\n]',
    ],
)
def test_the_formats_of_models_are_read(answer):
    assert commands_in(answer) == [Command("move", 4, (3, 5), "")]


def test_several_commands_share_a_line_and_types_have_any_name():
    rules = Rules((*Rules.standard().unit_types, UnitType("Light 2"), UnitType("C++")))
    answer = '["train 2 light 2", "Attack-Move 4 1 1"]; build Worker 4 c++ at (0, 1), train Heavy 3'
    assert commands_in(answer, rules) == [
        Command("train", 2, (), "Light 2"),
        Command("attack_move", 4, (1, 1), ""),
        Command("build", 4, (0, 1), "C++"),
        Command("train", 3, (), "Heavy"),
    ]


@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        ("move {Worker} 3", "write move UNIT X Y"),
        ("move {Worker} y=3 x=2", "write move UNIT X Y"),
        ("attack {Worker} would be unwise", "write attack UNIT"),
        ("attack {Worker} Base", "write attack UNIT"),
        ("\u4e0d\u8981 attack {Worker}", "no line of it is a command"),
        ("move {Worker} -1 3", "off the map"),
        ("move {Worker} 1.5 3", "must be whole"),
        ("move {Worker} 3 " + "9" * 99, "too large"),
        ("move {Worker} 3 " + "9" * 9999, "at most 300 characters"),
        ("move {Base} 3 3", "cannot move"),
        ("move {worker} 3 3", "you have no unit"),
        ("attack {Worker} {Base}", "no enemy with the id"),
        ("harvest {Worker} 4 4", "no mine at (4, 4)"),
        ("train {Base} Dragon", "one of the types"),
        ("train {Base} Heavy", "cannot make"),
        ("build {Worker} Base", "bank does not cover"),
        ("wait {Worker} 0", "must be from 1"),
        ("mvoe {Worker} 3 3", "Did you mean 'move'"),
        ("stop {Worker}\nharvest {Worker}", "a later command"),
        ("harvest {Worker}\nBase {Base} trains a Worker", "not in the form of a command"),
        ("__import__('os').abort()", "no line of it is a command"),
        ("stop 99\n" * 50, "and 30 more"),
        ("x" * 10**6, "more than 200000 characters"),
    ],
    ids=lambda text: text[:30],
)
def test_a_refusal_is_told_once_with_its_reason(answer, reason):
    game = Game("basesWorkers8x8")
    model = Model(answer.format(**ids(game)))
    run(game, TextAgent(model, every=1), 3)
    assert [reason in refusals_in(prompt) for prompt in model.prompts] == [False, True, False]


@pytest.mark.parametrize(
    ("command", "board"),
    [
        ("<think>\nstop 99\n</think>move {Worker} 3 1", "$ . B . . . . # b\n. . . W . k . # #"),
        ("attack {Worker} {barracks}", "$ . B . . . . # b\n. . . . W . . # #"),
        ("attack {Worker} 5 1", "$ . B . . . . # b\n. . . . W . . # #"),
        ("attack {Worker} 6 1", "$ . B . . . . # b\n. . . . . . W # #"),
        ("train {Base} worker", "$ W B . . . . # b\n. W . . . k . # #"),
        ("build {Worker} Barracks 0 1", "$ . B . . . . # b\nK W . . . k . # #"),
        ("keep away {Worker} 3", "$ . B . . . . # b\n. W . . . k . # #"),
    ],
)
def test_an_order_stands_until_it_is_done(command, board):
    game = game_from("$ . B . . . . # b\n. W . . . k . # #")
    model = Model(command.format(**ids(game)))
    run(game, TextAgent(model, every=100), 210)
    wanted = game_from(board).units
    assert {u[1:5] for u in game.units} == {u[1:5] for u in wanted}
    assert [re.search(r"Cycle (\d+)", p)[1] for p in model.prompts] == ["0", "100", "200"]
    assert not any(map(refusals_in, model.prompts))


def test_under_fog_it_remembers_and_tells_nothing_hidden():
    game = game_from(f"$ W{' .' * 9} # . . . . . b\n#{' #' * 9} B{' #' * 7}")
    worker, mine, hidden = (ids(game)[name] for name in ("Worker", "Resource", "base"))
    orders = f"attack {worker} {hidden}\nattack {worker} 77\nharvest {worker} {mine}"
    model = Model(f"move {worker} 9 0", orders)
    run(game, TextAgent(model, every=100), 320, fog=True)
    assert f"out of sight:\n- Resource {mine} at (0, 0), held 20" in model.prompts[1]
    assert f"has harvest {worker} 0 0" in model.prompts[2]
    assert refusals_in(model.prompts[2]).count("you know of no enemy with the id") == 2
    assert not any(f"Base {hidden}" in prompt for prompt in model.prompts)
    assert game.banks[0] == 6


@pytest.mark.parametrize("seed", range(10))
def test_any_answer_is_safe(seed):
    rng, game = random.Random(seed), random_game(seed)
    words = [*FORMS, "Worker", "barracks", "LIGHT", "to", "-", "(", ")", ",", ";", "```", "#", "\n"]
    words += ["-1", "1e9", "nan", "9" * 40, "9" * 5000, "\ud800", "\0", "\u0663", "\u00b2", "{0}"]
    words += [
        "\u017ftop",
        "\u0130",
        "</think>",
        "%s",
        "\x1b[2J",
        " " * 2000,
        "(" * 2000,
        "," * 2000,
    ]

    def line():
        if rng.random() < 0.1:
            return rng.randbytes(80).decode(errors="surrogateescape")
        count = rng.randrange(4)
        tail = [rng.choice(words) if rng.random() < 0.3 else rng.randrange(9) for _ in range(count)]
        head = rng.choice(words if rng.random() < 0.2 else list(FORMS))
        return " ".join(map(str, [head, rng.randrange(len(game.units) + 2), *tail]))

    def ask(prompt):
        assert all(text.isprintable() for text in prompt.split("\n"))
        assert len(prompt) < 20_000
        prompts.append(prompt)
        return "\n".join(line() for _ in range(40))

    prompts = []
    run(game, TextAgent(ask, 5, seed), 80, seed % 2 == 1, Bot("random", seed))
    assert any(map(refusals_in, prompts))


def test_mistakes_are_named_and_lose_nothing():
    game = Game("basesWorkers8x8")
    model = Model("stop 99", None, b"stop 4")
    agent = TextAgent(model, every=1)
    run(game, agent, 1)
    for _ in range(2):
        with pytest.raises(TypeError, match="must return the answer as a str"):
            agent.act(game, 0)
    agent.act(game, 0)
    assert "stop 99" in refusals_in(model.prompts[-1])
    with pytest.raises(TypeError, match="ask must be a function"):
        TextAgent("a model")
    with pytest.raises(ValueError, match="every"):
        TextAgent(rush, every=0)


@pytest.mark.parametrize("fog", [False, True])
def test_matches_follow_from_the_seed(fog):
    agent = TextAgent(rush)
    results = [agents.play(agent, "passive", "basesWorkers8x8", 2, seed=1, fog=fog) for _ in "ab"]
    assert results[0].wins == 2
    assert len({tuple(game.cycles for game in result.games) for result in results}) == 1


def test_a_pickle_or_a_copy_plays_on_alike():
    agent = TextAgent(rush, seed=0)
    game = run(Game("basesWorkers8x8"), agent, 125, fog=True)
    twins = pickle.loads(pickle.dumps(agent)), copy.deepcopy(agent), agent
    assert len({run(game.clone(), twin, 100, fog=True).key() for twin in twins}) == 1


@pytest.mark.parametrize("fog", [False, True])
def test_an_envs_games_share_ask_and_call_it_under_no_buffer_lock(fog):
    class Asker:
        def __init__(self):
            self.connection = threading.Lock()  # which cannot be copied

        def __call__(self, prompt):
            for lock in locks:
                are_free.append(not lock._is_owned())
            return rush(prompt)

    are_free, locks = [], []
    options = {"map": "basesWorkers8x8", "opponent": TextAgent(Asker()), "fog": fog}
    envs = gymnasium.make_vec("MicroRTS-v0", 2, **options)
    envs.reset(seed=0)
    games = envs.unwrapped.games
    locks += lock_of(games[0]), lock_of(Game("8x8-1base"))
    while games[0].time < 120:
        envs.step(envs.action_space.sample() * 0)
    assert are_free
    assert all(are_free)
    assert all(sum(unit.owner == 1 for unit in game.units) > 2 for game in games)


def test_a_tournament_knows_it_by_its_ask_and_options():
    def described(ask, **options):
        return make_entrant("", TextAgent(ask, **options)).description

    def saying(text):
        return lambda prompt: text

    keyed = functools.partial(rush, harvesters="secret")
    asks = [rush, keyed, functools.partial(rush, harvesters=2), saying("a"), saying("b")]
    asks += [Model("a"), Model("b"), Model("a").__call__, str.upper]
    descriptions = [*map(described, asks), described(rush, every=9)]
    assert len(set(descriptions)) == len(descriptions)
    assert (described(saying("a")), described(Model("a"))) == (descriptions[3], descriptions[5])
    assert descriptions[1].startswith("TextAgent(rush, every=50) [")
    assert "secret" not in descriptions[1]


@pytest.mark.slow
def test_it_plays_in_a_tournament(tmp_path):
    players, out = [TextAgent(rush), "passive"], tmp_path / "results.sqlite"
    result = agents.tournament(players, out, "basesWorkers8x8", 2, workers=1, fog=True)
    assert result.tally("TextAgent(rush, every=50)").wins == 2
