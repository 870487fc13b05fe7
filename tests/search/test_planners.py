"""The planners in the game."""

import multiprocessing
import pickle
import types

import pytest
from playing import game_from, hard_positions, is_legal, play_on
from racing import forks

import agents
from agents.registry import PAPER_PLANNERS
from agents.search import planner, tree
from microrts_env import Action, ActionKind, Direction, Game
from microrts_env.bots.registry import BOTS

SPECS = [
    *PAPER_PLANNERS,
    "gradient-mc",
    "naive-mcts:global_bandit=ucb1",
    "lsi:fill=F,order=union",
    "ucb1-mcts:depth=1",
]
every_planner = pytest.mark.parametrize("spec", SPECS)


def for_seat(text, seat):
    heading, _, grid = text.rpartition("grid:")
    return game_from(f"{heading}grid:{grid.swapcase() if seat else grid}")


@every_planner
@pytest.mark.parametrize("seat", [0, 1])
def test_the_one_right_move_is_found(spec, seat):
    # Anything but shooting the wounded soldier lets it strike first.
    game = for_seat("banks: 0\nunit: 3,1 hp=1\ngrid:\n. k # # k\nk # R h .\n. . # # K", seat)
    game.issue(1 - seat, {game.unit_at(3, 1).id: Action.wait(3)})
    game.issue(seat, {game.unit_at(4, 2).id: Action.wait(500)})
    for seed in range(3):
        orders = agents.make(spec, playouts=600, seed=seed).act(game, seat)
        assert orders == {game.unit_at(2, 1).id: Action.attack(3, 1)}


@pytest.mark.parametrize("spec", [name for name in PAPER_PLANNERS if name.endswith("mcts")])
@pytest.mark.parametrize("seat", [0, 1])
def test_a_tree_sees_the_opponents_reply(spec, seat):
    # With passive playouts only the tree can show that staying to hit the base is fatal.
    game = for_seat("banks: 0\ngrid:\n# b # # #\n. L h # B\n# # # # #", seat)
    heavy, light = game.unit_at(2, 1).id, game.unit_at(1, 1).id
    game.issue(1 - seat, {heavy: Action.wait(4)})
    options = {"playouts": 3000, "policy": "passive", "lookahead": 20, "seed": 0}
    shallow = agents.make(spec, depth=1, **options).act(game, seat)[light]
    deep = agents.make(spec, depth=4, **options).act(game, seat)[light]
    assert (shallow.kind, deep) == (ActionKind.ATTACK, Action.move(Direction.LEFT))


@every_planner
def test_every_answer_is_legal_within_budget_and_leaves_the_game_alone(spec):
    for budget in (1, 2, 7, 120):
        agent = agents.make(spec, playouts=budget, seed=budget, threads=1 + budget % 2)
        for game in hard_positions():
            before = game.to_json()
            for player in (0, 1):
                orders = agent.act(game, player)
                assert orders == {} if game.done else is_legal(game, player, orders)
                assert not orders or 1 <= agent.analysis.playouts <= budget
            assert game.to_json() == before


@pytest.mark.parametrize("spec", list(PAPER_PLANNERS))
@pytest.mark.slow
def test_each_planner_beats_random_biased(spec):
    assert agents.play(f"{spec}:playouts=300", "random-biased", games=10, seed=0).wins >= 8


@every_planner
@pytest.mark.parametrize("threads", [1, 2])
def test_a_seed_fixes_the_search_however_it_is_sliced(spec, threads, monkeypatch):
    game = play_on(Game("8x8-4base", 3, seed=0), 100)

    def top(agent):
        agent.act(game, 0)
        return agent.analysis.top

    agent = agents.make(spec, playouts=400, seed=5, threads=threads)
    first, twin = top(agent), pickle.loads(pickle.dumps(agent))
    assert top(agent) == top(twin) != first
    monkeypatch.setattr(tree, "_FIRST_SLICE_WORK", 0)
    agent.reset()
    assert top(agent) == first


def test_the_search_does_not_foresee_the_games_rng():
    games = [game_from("H h\nL l", 3, seed) for seed in (1, 2)]
    agent, tops = agents.make("naive-mcts", playouts=200), []
    for game in games:
        agent.reset(0)
        agent.act(game, 0)
        tops.append(agent.analysis.top)
    assert tops[0] == tops[1]


@pytest.mark.parametrize("threads", [1, 2])
def test_the_analysis_adds_up(threads):
    game, agent = Game("8x8-1base"), agents.NaiveMCTS(playouts=501, seed=0, threads=threads)
    assert agent.analysis is None
    orders, analysis = agent.act(game, 1), agent.analysis
    assert analysis.top[0].orders == orders
    assert 5 < len(analysis.top) <= analysis.macro_arms <= threads * game.branching_factor(1)
    assert sum(arm.visits for arm in analysis.top) == analysis.playouts == 501
    for unit, options in analysis.units.items():
        assert {option.action for option in options} == set(game.options(unit))
        for action, visits, mean in options:
            arms = [arm for arm in analysis.top if arm.orders[unit.id] == action]
            assert visits == sum(arm.visits for arm in arms)
            assert mean == pytest.approx(sum(arm.visits * arm.mean for arm in arms) / visits)


def test_rewards_are_discounted_from_the_root():
    game, agent = game_from("banks: 0\nB # k"), agents.NaiveMC(playouts=3, lookahead=50)
    game.issue(1, {1: Action.wait(30)})
    agent.act(game, 0)
    assert agent.analysis.top[0].mean == pytest.approx(game.evaluate(0) * 0.99 ** (60 / 10))


def test_values_blocked_by_pending_actions_are_struck_out():
    game, agent = game_from("banks: 0\nW . w"), agents.NaiveMCTS(playouts=9)
    game.issue(1, {1: Action.move(Direction.LEFT)})
    agent.act(game, 0)
    assert [[o.action for o in options] for options in agent.analysis.units.values()] == [
        [Action.wait()]
    ]


@every_planner
def test_at_the_memory_cap_the_search_goes_on(spec):
    game, agent = (
        Game("12x12-6base"),
        agents.make(spec, playouts=60_000, memory=1, lookahead=0, seed=0),
    )
    assert is_legal(game, 0, agent.act(game, 0))
    assert agent.analysis.megabytes <= 1
    assert agent.analysis.playouts > 55_000
    assert agent.analysis.memory_full or spec.startswith(("lsi", "mlps-mc", "ucb1-fpu"))


@pytest.mark.parametrize("spec", ["naive-mcts", "two-phase-mc", "lsi"])
def test_a_time_budget_follows_the_clock(spec, monkeypatch):
    agent = agents.make(spec, millis=20, seed=0)

    def ten_microseconds_a_playout():
        return 1e-5 * sum(each.playouts for each in agent._trees)

    for module in (tree, planner):
        monkeypatch.setattr(
            module, "time", types.SimpleNamespace(perf_counter=ten_microseconds_a_playout)
        )
    agent.act(Game("8x8-4base"), 0)
    assert 1900 <= agent.analysis.playouts <= 2002


@pytest.mark.parametrize("spec", ["naive-mcts", "two-phase-mcts"])
@pytest.mark.parametrize("step", ["tick", "advance"])
@pytest.mark.parametrize(("enemy_wait", "cycles"), [(30, 10), (4, 6)])
def test_pondering_spends_each_cycle_since_anyone_last_moved(spec, step, enemy_wait, cycles):
    game, agent = game_from("W . . . . . w"), agents.make(spec, playouts=20, ponder=True, seed=0)
    game.issue(0, {0: Action.wait(10)})
    game.issue(1, {1: Action.wait(enemy_wait)})
    while getattr(game, step)() or not agent.act(game, 0):
        game.issue(1, {1: Action.wait(30)})
    assert (game.time, agent.analysis.playouts) == (10, 20 * cycles)


def test_pondering_starts_afresh_if_the_state_turns_out_different():
    agent = agents.make("naive-mcts", playouts=20, ponder=True, seed=0)
    games = [game_from(text) for text in ("W . . . w", "W . . w .")]
    for game in games:
        game.issue(0, {0: Action.wait(10)})
        game.issue(1, {1: Action.wait(30)})
    for _ in range(9):
        games[0].tick()
        agent.act(games[0], 0)
    games[1].advance()
    agent.act(games[1], 0)
    assert agent.analysis.playouts == 20


@pytest.mark.parametrize("policy", BOTS)
def test_any_bot_can_play_out(policy):
    game, agent = (
        game_from("banks: 0\nL . . . . w # B"),
        agents.NaiveMC(playouts=200, policy=policy, seed=0),
    )
    assert is_legal(game, 0, agent.act(game, 0))
    best = agent.analysis.top[0].mean
    assert best > 0.9 if policy.endswith(("rush", "tactician")) else best < 0.9


@every_planner
def test_a_python_evaluation_steers_the_search(spec):
    def go_left(game, player):
        x = next(unit.x for unit in game.units if unit.owner == player)
        return (10 - x) * 10 / max(game.time, 10)

    eager = ({"f": 0.6} if "fpu" in spec else {}) | ({"depth": 2} if "mcts" in spec else {})
    agent = agents.make(spec, playouts=400, lookahead=0, evaluation=go_left, seed=0, **eager)
    game = game_from("banks: 0\n..........W..#b")
    game.issue(1, {0: Action.wait(500)})
    assert agent.act(game, 0) == {1: Action.move(Direction.LEFT)}


def test_the_built_in_evaluation_from_python_gives_the_same_search():
    game, tops = Game("8x8-2base"), []
    for evaluation in ("paper", Game.evaluate):
        agent = agents.NaiveMCTS(playouts=300, evaluation=evaluation, seed=0)
        agent.act(game, 0)
        tops.append(agent.analysis.top)
    assert tops[0] == tops[1]


@pytest.mark.parametrize("threads", [1, 2])
def test_a_failing_evaluation_leaves_the_planner_usable(threads):
    values = iter([0.1, 0.2, 0.3, 7.0])
    agent = agents.NaiveMCTS(playouts=20, threads=threads, evaluation=lambda *_: next(values, 0))
    with pytest.raises(ValueError, match="from -1 to 1, not 7"):
        agent.act(Game("8x8-1base"), 0)
    assert len(agent.act(Game("8x8-1base"), 0)) == 2


@forks
def test_threads_work_after_a_fork():
    game, agent = Game("8x8-4base"), agents.NaiveMCTS(playouts=300, threads=2, seed=0)
    agent.act(game, 0)
    context = multiprocessing.get_context("fork")
    answers = context.Queue()
    child = context.Process(target=lambda: answers.put(agent.act(game, 0)), daemon=True)
    child.start()
    assert answers.get(timeout=60) == agent.act(game, 0)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("naive-mtcs", "Did you mean 'naive-mcts'"),
        ("naive-mtcs:playouts=5", "Did you mean 'naive-mcts'"),
        ("naive-mcts:playout=5", "Did you mean 'playouts'"),
        ("naive-mcts:playouts=0", "from 1 to 1000000000"),
        ("naive-mcts:playouts", "name=value"),
        ("naive-mcts:epsilon_0=nan", "from 0 to 1"),
        ("naive-mcts:policy=worker", "Did you mean 'worker-rush'"),
        ("naive-mc:depth=3", "unknown option"),
        ("two-phase-mc:first_count=3,first_fraction=0.5", "not both"),
        ("worker-rush:playouts=3", "unknown option"),
        ("json:nothing", "unknown name in json"),
        ("json:JSONDecoder", "is no agent"),
    ],
)
def test_a_mistyped_agent_is_explained(spec, message):
    with pytest.raises((TypeError, ValueError), match=message):
        agents.make(spec)


def test_without_a_seed_a_match_follows_the_agents_own():
    def lengths(own, seed=None):
        match = agents.play(f"naive-mc:playouts=5,seed={own}", "worker-rush", games=6, seed=seed)
        return [game.cycles for game in match.games]

    assert lengths(1) == lengths(1) != lengths(2)
    assert len(set(lengths(1))) > 2
    assert lengths(1, seed=0) == lengths(2, seed=0)


def test_a_tally_is_of_a_real_seat():
    with pytest.raises(ValueError, match="seat must be from 0 to 1"):
        agents.play("worker-rush", "passive").tally(2)


def test_defaults_are_the_papers():
    naive = agents.make("naive-mcts")
    assert (naive._strategy.epsilon_0, naive._strategy.epsilon_l, naive._strategy.epsilon_g) == (
        0.4,
        0.33,
        0,
    )
    assert (naive._settings.lookahead, naive._settings.depth, agents.NaiveMC()._settings.depth) == (
        100,
        10,
        1,
    )
    assert (agents.GreedyMC()._strategy.epsilon, agents.MLPSMC()._strategy.c) == (0.25, 0.005)
    assert (agents.UCB1FPUMCTS()._strategy.c, agents.UCB1FPUMCTS()._strategy.f) == (0.05, 0.95)
    assert vars(agents.LSI()._strategy) == {"fill": "V", "order": "entropy", "generation": 0.25} | {
        "credit": "probed",
        "candidates": 1,
    }


def test_first_play_urgency_keeps_a_first_macro_arm_that_scores_above_it():
    game = game_from(". . . . .\n. . L w .\n. . . . .\nB . . . $")
    urgency = 0.95 * (1 + game.evaluate(0)) / 2 + 0.05
    settled = 0
    for seed in range(10):
        planner, curious = agents.UCB1FPUMCTS(seed=seed), agents.UCB1FPUMCTS(seed=seed, fpu=2)
        planner.act(game, 0)
        if len(top := planner.analysis.top) == 1:
            settled += 1
            assert (1 + top[0].mean) / 2 > urgency
        assert Action.attack(3, 1) in curious.act(game, 0).values()
    assert settled
