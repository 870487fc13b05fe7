"""Changing an env while it trains, and asking things of it."""

import collections
import pickle
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from playing import play_on

import agents
import microrts_env
from microrts_env import Bot, Game, Map, MapGenerator, Rules

MID_GAME = Path(__file__).with_name("state-mid-game.json")
TINY = Map.from_text("B W w b")


def make(**options):
    return gymnasium.make("MicroRTS-v0", **options)


def make_vec(count, **options):
    return gymnasium.make_vec("MicroRTS-v0", count, **options)


def wait(env):
    return env.step(np.zeros(env.action_space.shape, np.int64))


def named(names, numbers):
    return [names[number] if number >= 0 else None for number in numbers]


def has_grown(game, player):
    return sum(unit.owner == player for unit in game.units) > 2


@pytest.mark.parametrize("mode", ["native", "sync"])
def test_a_new_opponent_plays_from_the_next_episode_on(mode):
    options = {"vectorization_mode": "sync"} if mode == "sync" else {}
    envs = make_vec(2, opponent="passive", max_cycles=80, **options)
    envs.reset(seed=0)
    envs.set_attr("opponent", ["passive", "worker-rush"])
    assert envs.get_attr("opponent") == ("passive", "worker-rush")
    for expected in ([False, False], [False, True]):
        while not (step := wait(envs))[3].any():
            pass
        assert [has_grown(game, 1) for game in envs.get_attr("game")] == expected
        assert step[4]["opponent"].tolist() == expected
    assert envs.get_attr("opponent_names")[1] == ["passive", "worker-rush"]


def test_a_changed_env_plays_as_one_that_was_made_so():
    options = {
        "map": {"8x8-2base": 1, MapGenerator(6): 2},
        "opponent": {"tactician:script=random": 1, "naive-mc:playouts=2": 1},
        "seat": "random",
        "rewards": {"material": 1},
        "max_cycles": 60,
    }
    made, changed = make_vec(3, **options), make_vec(3)
    for name, value in options.items():
        changed.set_attr(name, value)
        assert getattr(changed, name) == value
    assert data_equivalence(made.reset(seed=1)[0], changed.reset(seed=1)[0])
    for _ in range(40):
        actions = made.action_space.sample(made.action_masks())
        assert data_equivalence(made.step(actions)[:4], changed.step(actions)[:4])


def test_weights_set_the_shares_and_info_names_the_draws():
    opponents = {"passive": 3, Bot("random"): 1, "worker-rush": 0}
    envs = make_vec(600, opponent=opponents, map={"8x8-1base": 1, "melee8x8": 1, "walls12x12": 0})
    info = envs.reset(seed=0)[1]
    counts = collections.Counter(named(envs.opponent_names, info["opponent"]))
    assert counts.keys() == {"passive", "random"}
    assert counts["passive"] / 600 == pytest.approx(0.75, abs=0.06)
    assert named(envs.map_names, info["map"]) == [game.map.name for game in envs.games]
    assert set(info["map"]) == {0, 1}
    assert envs.encoding.width == 12


def test_agents_that_share_a_name_are_told_apart():
    env = make(opponent=[agents.make("lsi"), agents.make("lsi"), "random", "random"])
    kind = type(agents.make("lsi")).__name__
    assert len(env.opponent_names) == 3
    assert env.opponent_names[1] == f"{env.opponent_names[0]} #2"
    assert env.opponent_names[0] in (kind, "lsi")


def test_the_last_info_is_of_the_episode_that_ended():
    envs = make_vec(1, opponent="passive", max_cycles=10, autoreset_mode="same-step")
    envs.reset(seed=0)
    envs.opponent, envs.map = "random", "melee8x8"
    info = wait(envs)[4]
    assert [info["final_info"][key][0] for key in ("map", "opponent")] == [0, 0]
    assert [info[key][0] for key in ("map", "opponent")] == [1, 1]


def test_the_options_of_a_reset_hold_for_one_episode():
    env = make(opponent="passive")
    info = env.reset(options={"map": TINY, "opponent": "worker-rush", "seat": 1})[1]
    assert (env.game.width, info["player"]) == (4, 1)
    assert (env.map_names[info["map"]], env.opponent_names[info["opponent"]]) == (
        "4x1",
        "worker-rush",
    )
    while not (step := wait(env))[2]:
        pass
    assert step[1] == -1
    info = env.reset()[1]
    assert (env.game.width, info["player"], info["opponent"]) == (8, 0, 0)


def test_a_partial_reset_is_of_those_envs_only():
    envs = make_vec(4, self_play=2)
    envs.reset(seed=0)
    wait(envs)
    chosen = np.array([False, True, False, True])
    info = envs.reset(options={"reset_mask": chosen, "map": TINY})[1]
    assert [game.width for game in envs.games] == [4, 4, 8, 4]
    assert {tuple(info[key]) for key in info if key[0] == "_"} == {(True, True, False, True)}
    assert wait(envs)[4]["_cycle"].all()


@pytest.mark.parametrize("maker", [make, lambda: make_vec(2), microrts_env.parallel_env])
def test_an_episode_starts_from_any_game(maker):
    game, env = play_on(Game("8x8-2base"), 77), maker()
    before = game.to_json()
    env.reset(seed=0, options={"game": game})
    live = env.games[1] if hasattr(env, "games") else env.game
    assert game.pending
    assert live.to_json() == before
    env.step(env.bot_actions("worker-rush"))
    assert live.time > game.time
    assert game.to_json() == before
    reached = live.to_json()
    env.reset(options={"game": live})
    assert (env.games[0] if hasattr(env, "games") else env.game).to_json() == reached


def test_each_env_may_start_from_its_own_game():
    envs, game = make_vec(2), play_on(Game("8x8-2base"), 30)
    assert envs.reset(options={"game": [None, game]})[1]["cycle"].tolist() == [0, game.time]


def test_a_saved_state_as_a_map_keeps_its_clock_and_pending_actions():
    env = make(map=MID_GAME, opponent="passive")
    assert env.reset()[1]["cycle"] == 4
    assert len(env.game.pending) == 1
    assert wait(env)[4]["cycle"] == 10
    assert env.game.unit_at(1, 0).type == "Worker"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"map": "walls12x12"}, "12x12, but this env is for maps up to 8x8"),
        ({"opponent": "nobody"}, "unknown agent"),
        ({"opponent": {"random": -1}}, "the weight of random"),
        ({"opponent": {"random": float("nan")}}, "the weight of random"),
        ({"opponent": {"random": 0}}, "all 0"),
        ({"seat": 2}, "seat must be"),
        ({"game": "8x8-1base"}, "must be a Game"),
        ({"game": Game("8x8-1base"), "map": "melee8x8"}, "only one"),
        ({"game": Game("8x8-1base", 2)}, "rules are not the env's"),
        ({"game": Game("8x8-1base").view(0)}, "one player's view"),
        ({"game": Game(Map.from_text("W ."))}, "no units"),
        ({"game": Game.load(MID_GAME)}, "cycle 4, and max_cycles is 4"),
        ("map", "must be a dict"),
    ],
)
@pytest.mark.parametrize("count", [None, 2])
def test_a_bad_reset_is_named_and_the_episode_goes_on(options, cause, count):
    env = make(max_cycles=4) if count is None else make_vec(count, max_cycles=4)
    env.reset(seed=0)
    with pytest.raises((TypeError, ValueError), match=cause):
        env.reset(options=options)
    assert np.all(wait(env)[3])


@pytest.mark.parametrize(
    "maker", [make, lambda: make_vec(2), microrts_env.parallel_env, microrts_env.env]
)
def test_an_unknown_option_of_reset_warns(maker):
    with pytest.warns(UserWarning, match="unknown reset option 'mapp'. Did you mean 'map'"):
        maker().reset(options={"mapp": "melee8x8"})


def test_what_cannot_take_effect_is_refused():
    envs, zoo = make_vec(4, self_play=2), microrts_env.parallel_env()
    mistakes = {
        "fog cannot be changed": lambda: envs.set_attr("fog", True),
        "step cannot be changed": lambda: envs.set_attr("step", "cycle"),
        "threads cannot be changed": lambda: setattr(envs, "threads", 2),
        "rules cannot be changed": lambda: make().set_wrapper_attr("rules", 2),
        "Did you mean 'opponent'": lambda: envs.set_attr("oponent", "random"),
        "one value for all": lambda: envs.set_attr("max_cycles", 5, indices=[2]),
        "2 for 4 envs": lambda: envs.set_attr("opponent", ["random", "passive"]),
        "takes no opponent": lambda: envs.set_attr("opponent", "random", indices=0),
        "takes no seat": lambda: zoo.reset(options={"seat": 1}),
        "both players": lambda: setattr(zoo, "opponent", "random"),
        "two values of map": lambda: envs.set_attr("map", ["melee8x8", "8x8-2base"] * 2),
        "unknown agent": lambda: envs.set_attr("opponent", ["random", "nobody"], indices=[2, 3]),
        "index must be from": lambda: envs.set_attr("map", "melee8x8", indices=4),
    }
    for cause, mistake in mistakes.items():
        with pytest.raises((AttributeError, ValueError), match=cause):
            mistake()
    assert envs.get_attr("opponent") == ("self", "self", "random-biased", "random-biased")
    assert envs.opponent_names == ["random-biased"]
    envs.set_attr("opponent", envs.get_attr("opponent"))
    envs.set_attr("opponent", "passive")
    assert envs.get_attr("opponent") == ("self", "self", "passive", "passive")
    assert envs.get_attr("seat") == (0, 1, 0, 0)
    envs.set_attr("render_mode", "ansi")
    envs.reset()
    assert envs.call("render")[3] == str(envs.games[3])


@pytest.mark.parametrize("layout", ["grid", "sequential"])
def test_the_turn_based_env_takes_what_is_assigned_to_it(layout):
    env = microrts_env.env(layout=layout)
    env.map, env.max_cycles = TINY, 5
    env = pickle.loads(pickle.dumps(env))
    env.reset()
    assert (env.unwrapped.game.width, env.unwrapped.max_cycles) == (4, 5)
    with pytest.raises(AttributeError, match="cannot be changed"):
        env.fog = True


@pytest.mark.parametrize("compact", [False, True])
def test_call_and_state_are_those_of_single_envs(compact):
    options = {"seat": "random", "fog": True, "layout": "units", "compact": compact}
    options["map"] = ["melee8x8", "walls12x12"]
    native, plain = make_vec(4, **options), make_vec(4, vectorization_mode="sync", **options)
    with pytest.raises(ResetNeeded):
        native.state()
    for envs in (native, plain):
        envs.reset(seed=0)
        wait(envs)
    for name in ("state", "action_masks", "player", "max_cycles", "fog"):
        assert data_equivalence(native.get_attr(name), plain.get_attr(name)), name
    for name in ("observation_space", "action_space", "map", "opponent"):
        assert native.get_attr(name) == plain.get_attr(name), name
    for call in (("bot_actions", "tactician:script=random"), ("to_action", {})):
        assert data_equivalence(native.call(*call), plain.call(*call))
    assert (native.state() == np.stack(plain.call("state"))).all()
    with pytest.raises(AttributeError):
        native.get_attr("nothing")


def test_material_is_reported_without_a_weight():
    plain, weighted = make(opponent="worker-rush"), make(opponent="worker-rush")
    weighted.rewards = {"material": 1}
    plain.reset(seed=0), weighted.reset(seed=0)
    first, total = plain.game.evaluate(0), 0
    for _ in range(20):
        material = wait(plain)[4]["raw_rewards"][-1]
        assert material == wait(weighted)[1]
        total += material
    assert total == pytest.approx(plain.game.evaluate(0) - first)
    assert total < 0


def test_a_shape_or_a_flag_that_the_caller_sets_stays_with_that_step():
    envs, twin = make_vec(2), make_vec(2)
    envs.reset(seed=0), twin.reset(seed=0)
    for _ in range(6):
        *arrays, info = step = wait(envs)
        assert data_equivalence(step, wait(twin))
        for array in (*arrays, *(info[key] for key in info if key[0] != "_")):
            assert array.flags.writeable
            array.flags.writeable = False
        for array in (arrays[0], arrays[1], info["action_mask"], info["_cycle"]):
            array.resize(1, array.size)
        del arrays, info, step, array


@pytest.mark.parametrize("layout", ["grid", "units", "gridnet"])
@pytest.mark.parametrize(("name", "fog"), [("light-rush", False), ("worker-rush", True)])
def test_an_asked_bot_answers_as_the_agent_would(layout, name, fog):
    options = {"map": ["8x8-2base", "basesWorkers10x10"], "seat": "random", "max_cycles": 250}
    envs = make_vec(4, self_play=2, layout=layout, fog=fog, mirror=True, strict=True, **options)
    envs.reset(seed=0)
    bots, is_over, given = [Bot(name) for _ in range(4)], np.zeros(4, bool), 0
    for _ in range(70):
        actions = envs.bot_actions(name)
        for row, (game, player) in enumerate(zip(envs.games, envs.get_attr("player"), strict=True)):
            if is_over[row]:
                assert not actions[row].any()
                bots[row].reset()
                continue
            known = game.view(player) if fog else game
            orders = bots[row].act(known, player)
            legal = {u: a for u, a in orders.items() if a in known.options(u)}
            wanted = envs.encoding.to_orders(
                game, player, envs.encoding.to_action(game, player, legal)
            )
            assert envs.encoding.to_orders(game, player, actions[row]) == wanted
        given += np.count_nonzero(actions)
        _, _, terminated, truncated, _ = envs.step(actions)
        is_over = terminated | truncated
    assert given > 50


def test_asking_changes_no_episode_and_is_repeatable():
    options = {"opponent": "tactician:script=random", "rules": 3, "max_cycles": 200}
    asked, left = make_vec(3, **options), make_vec(3, **options)
    firsts = []
    for _ in range(2):
        asked.reset(seed=0), left.reset(seed=0)
        firsts.append(asked.bot_actions("random"))
    assert data_equivalence(*firsts)
    assert len({row.tobytes() for row in firsts[0]}) > 1
    for turn in range(60):
        if turn == 10:
            twin = pickle.loads(pickle.dumps(asked))
        asked.bot_actions(Bot("tactician", script="random"))
        actions = asked.bot_actions("random")
        assert (actions == asked.bot_actions("random")).all()
        if turn >= 10:
            assert (actions == twin.bot_actions("random")).all()
            twin.step(actions)
        assert data_equivalence(asked.step(actions), left.step(actions))
    with pytest.raises(ValueError, match="no compiled bot"):
        asked.bot_actions("naive-mcts")


def test_a_learner_that_follows_the_tactician_wins():
    envs = make_vec(4, seat="random", wait=1, fog=True, autoreset_mode="same-step")
    envs.reset(seed=0)
    results = []
    while len(results) < 4:
        _, rewards, terminated, truncated, _ = envs.step(envs.bot_actions("tactician"))
        results += rewards[terminated | truncated].tolist()
    assert set(results) == {1}


@pytest.mark.parametrize(
    ("text", "is_stalemate"),
    [
        ("banks: 0\nB . b", True),
        ("banks: 1\nB . b", False),
        ("banks: 1\nK . k", True),
        ("banks: 0\nB . w", False),
        ("L # l", True),
        ("R # l", False),
        ("R # # # . l", True),
        ("R # . . . . . . l", False),
        ("L . l # b\nB # # # #", False),
        ("banks: 0\nB # L . l # b", True),
        ("banks: 0\nL $ l", True),
        ("banks: 0\nW $ l", False),
        ("banks: 0\nW # l", True),
        ("banks: 7\nW # l", False),
        ("banks: 0\n$ W # l", False),
    ],
)
def test_a_game_that_nobody_can_win_ends_as_a_draw(text, is_stalemate):
    envs = make_vec(1, map=Map.from_text(text), opponent="passive", end_stalemates=True)
    envs.reset()
    envs = pickle.loads(pickle.dumps(envs))
    _, rewards, terminated, truncated, info = wait(envs)
    assert (terminated[0], truncated[0]) == (is_stalemate, False)
    assert (rewards[0], info["winner"][0]) == (0, -1)
    assert wait(envs)[4]["cycle"][0] == (0 if is_stalemate else 20)


def test_a_stalemate_is_found_when_it_arises_and_only_on_request():
    board, ends = Map.from_text("banks: 0\nB W w b"), []
    for option in (True, False):
        env = microrts_env.parallel_env(board, end_stalemates=option, max_cycles=50, step="cycle")
        env.reset()
        while env.agents:
            attacks = {"player_0": {2: microrts_env.Action.attack(2, 0)}}
            attacks["player_1"] = {3: microrts_env.Action.attack(1, 0)}
            step = env.step({a: env.to_action(a, attacks[a]) for a in env.agents})
        ends.append((env.game.time, step[2]["player_0"], step[3]["player_0"]))
    assert ends == [(5, True, False), (50, False, True)]


def test_no_game_that_is_ended_as_a_stalemate_would_have_been_won():
    random, stalemates = np.random.default_rng(0), 0
    rules = Rules.standard().with_type("Ranged", attack_range=2)
    for seed in range(150):
        cells = random.choice(list(".#$"), 18, p=[0.25, 0.7, 0.05])
        cells[random.choice(18, 4, replace=False)] = [
            *random.choice(list("BKWLR"), 2),
            *random.choice(list("bkwlr"), 2),
        ]
        rows = "\n".join(" ".join(row) for row in cells.reshape(3, 6))
        board = Map.from_text(f"banks: {seed % 4}\n{rows}", rules)
        env = make(map=board, rules=rules, end_stalemates=True, opponent="passive")
        env.reset()
        if wait(env)[2]:
            stalemates += 1
            values = env.game.playouts(0, 20, lookahead=3000, seed=seed)
            assert np.abs(values).max() < 1, rows
    assert 10 < stalemates < 140
