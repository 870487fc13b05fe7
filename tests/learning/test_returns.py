"""The samples of a training game, against the same game in an env and slow, obvious sums."""

import collections
import functools

import gymnasium
import numpy as np
import pytest
from playing import game_from
from recordings import require_module

require_module("tensorboard")

import torch  # noqa: E402
from small_runs import EachRow, collect, new_run  # noqa: E402

import agents  # noqa: E402
from agents.learning.opponents import Opponent, Opponents, PlayedGame  # noqa: E402
from agents.learning.training_maps import TrainingMaps  # noqa: E402
from agents.learning.trajectories import AFTERMATH  # noqa: E402
from microrts_env import ActionKind, Rules, script  # noqa: E402

GAMMA, LAMBDA, DRAW, SHAPING = 0.99, 0.95, -0.25, 0.8
REWARDS = {
    **{"win": 2, "gather": 0.1, "worker": 0.2, "building": 0.3, "attack": 0.05, "soldier": 0.4},
    **{"material": 1.5, "damage_dealt": 0.07, "damage_taken": -0.03, "killed": 0.5, "lost": -0.6},
}
Step = collections.namedtuple("Step", "time unit value choice mask observation actor")


@agents.evaluation
def crowd(me):
    return min(me.count("Worker") / 8, 1)


class Decided(torch.nn.Module):
    """Its choices are in no doubt, so an env can play the same game. It prefers work and blows."""

    def __init__(self, encoding):
        super().__init__()
        self.is_grid, count = encoding.layout == "grid", len(encoding.choices)
        drawn = torch.randint(1, 50, (len(encoding.feature_names), count + 1))
        self.weight = torch.nn.Parameter(drawn.float())
        self.ranks = torch.tensor([10 * (choice.kind > 1) for choice in encoding.choices])

    def forward(self, observations):
        rows = observations.flatten(2).transpose(1, 2) if self.is_grid else observations
        mixed = (rows + rows[:, :1] * 2) @ self.weight % 13
        ranks = (mixed[..., :-1] + self.ranks) * len(self.ranks) + torch.arange(len(self.ranks))
        return 100 * ranks, mixed[..., -1] / 13


def in_an_env(run, seat, opponent):
    """Each unit's decisions, and the rewards by the cycle of the next decision or of the end."""
    encoding, steps, rewards, pending = run.learner.encoding, [], {}, 0.0
    env = gymnasium.make(
        "MicroRTS-v0",
        **{name: getattr(encoding, name) for name in ("layout", "fog", "mirror", "compact")},
        map="basesWorkers8x8",
        max_cycles=run.settings.max_cycles,
        opponent=opponent,
        rewards=REWARDS,
        seat=seat,
    ).unwrapped
    observation, _ = env.reset(seed=0)
    while True:
        masks = env.action_masks().reshape(-1, len(encoding.choices)) != 0
        with torch.no_grad():
            logits, values = run.learner.module(torch.tensor(observation[None]).float())
        action = np.where(masks, logits[0], -1).argmax(axis=1)
        for rank, unit in enumerate(env.game.idle_units(seat)):
            cell = unit.y * 8 + unit.x
            actor = rank if encoding.layout != "grid" else 63 - cell if seat else cell
            if masks[actor].sum() > 1:
                made = float(values[0, actor]), action[actor], masks[actor], observation, actor
                steps.append(Step(env.game.time, unit.id, *made))
                rewards[env.game.time] = rewards.get(env.game.time, 0) + pending
                pending = 0.0
        before = crowd(env.game, seat)
        observation, reward, terminated, truncated, _ = env.step(action)
        pending += reward + SHAPING * (crowd(env.game, seat) - before)
        if terminated or truncated:
            rewards[env.game.time] = pending + DRAW * (env.game.winner is None)
            return steps, rewards


def slow_lambda_returns(steps, rewards):
    @functools.cache
    def of(index):
        step, later = steps[index], range(index + 1, len(steps))
        own = [n for n in later if steps[n].unit == step.unit]
        following = own or [n for n in later if steps[n].time >= step.time + AFTERMATH]
        until = steps[following[0]].time if following else max(rewards)
        total = sum(
            r * GAMMA ** (t - step.time) for t, r in rewards.items() if step.time < t <= until
        )
        if following:
            cycles = until - step.time
            trust = LAMBDA**cycles
            total += GAMMA**cycles * (
                (1 - trust) * steps[following[0]].value + trust * of(following[0])
            )
        return total

    return [of(index) for index in reversed(range(len(steps)))][::-1]


@pytest.mark.parametrize(
    ("layout", "fog", "opponent", "max_cycles"),
    [
        ("egocentric", False, "worker-rush", 900),
        ("egocentric", True, "light-rush", 900),
        ("units", True, "worker-rush", 900),
        ("grid", False, "light-rush", 300),
    ],
)
def test_samples_and_returns_are_those_of_the_same_game_in_an_env(
    layout, fog, opponent, max_cycles
):
    settings = {"gamma": GAMMA, "gae_lambda": LAMBDA, "draw_reward": DRAW, "sure_share": 1}
    settings |= {"layout": layout, "fog": fog, "max_cycles": max_cycles}
    settings |= {"potential": crowd, "shaping_weight": SHAPING}
    run = new_run(opponents=opponent, network=Decided, rewards=REWARDS, **settings)
    by_seat, seats = [in_an_env(run, seat, opponent) for seat in (0, 1)], set()
    for seed in range(6):
        batch, (game,) = collect(run, 1, seed)
        samples = batch.samples[: len(batch)]
        played = [[step.choice for step in steps] for steps, _ in by_seat]
        seat = played.index(samples["choice"].tolist())
        seats.add(seat)
        steps, rewards = by_seat[seat]
        assert len(steps) > 30
        assert game.decisions == len({step.time for step in steps})
        assert np.array_equal(batch.masks[: len(batch)], [step.mask for step in steps])
        assert samples["actor"].tolist() == [step.actor for step in steps]
        assert samples["value"] == pytest.approx([step.value for step in steps])
        assert samples["lambda_return"] == pytest.approx(
            slow_lambda_returns(steps, rewards), abs=1e-4
        )
        shown = run.learner.observations(batch.rows, samples, np.arange(len(steps)), len(steps))
        for step, observation in zip(steps, shown.numpy(), strict=True):
            assert np.array_equal(observation, step.observation[: len(observation)])
            assert not step.observation[len(observation) :, :2].any() or layout == "egocentric"
    assert seats == {0, 1} or played[0] == played[1]


def test_the_perceptron_gets_the_result_from_both_seats_of_a_game_against_itself():
    settings = {"gamma": 1, "gae_lambda": 1, "sure_share": 1, "rewards": {"win": 3}}
    run, outcomes = new_run("melee8x8", "league", **settings), set()
    for seed in range(8):
        batch, (game,) = collect(run, 1, seed)
        returns = set(batch.samples["lambda_return"][: len(batch)].round(4).tolist())
        assert returns == ({0} if game.score == 0.5 else {3, -3})
        outcomes.add(game.score)
    assert outcomes >= {0, 1}


@script
def last_one_harvests(me):
    me.harvest(me.units()[-1])


@pytest.mark.parametrize("network", [None, EachRow])
def test_each_unit_gets_its_own_advice_in_whatever_order_the_teacher_gives_it(network):
    board = game_from("banks: 0\nW . W $\n. . . .\nw . w $").map
    run = new_run(board, "passive", teacher=last_one_harvests, network=network, sure_share=1)
    batch, _ = collect(run, 1)
    advice = [run.learner.encoding.choices[each] for each in batch.samples["teacher_choice"][:2]]
    assert [choice.kind for choice in advice] == [ActionKind.WAIT, ActionKind.HARVEST]


def test_whether_a_sample_is_kept_does_not_depend_on_how_long_the_game_goes_on():
    def kept(max_cycles):
        batch, _ = collect(new_run("basesWorkers24x24", "passive", max_cycles=max_cycles), 1)
        return batch.rows[: len(batch)]

    short, long = kept(1500), kept(6000)
    assert 512 < len(short) < len(long) < 3000
    assert np.array_equal(short, long[: len(short)])


def test_a_past_self_is_met_more_often_while_it_wins():
    opponents, rng = Opponents("league", [Rules.standard()]), np.random.default_rng(0)
    for network in "beaten", "winning":
        opponents.add_past_self(network)
    games = [PlayedGame(Opponent("league", number), 1 - number, 1) for number in (0, 1)] * 200
    opponents.record(opponents.tally(games))
    opponents.start_round()
    met = collections.Counter(opponents.draw(rng).past_self for _ in range(6000))
    assert met[1] / met[0] == pytest.approx(1.2 / 0.2, rel=0.15)
    assert 2 * met[None] / (met[0] + met[1]) == pytest.approx(1, rel=0.1)


def test_maps_are_drawn_by_weight_and_cached_once_and_within_a_limit(monkeypatch):
    rng = np.random.default_rng(0)
    maps = TrainingMaps({"basesWorkers8x8": 3, "basesWorkers16x16": 1}, None)
    assert np.mean([maps.draw(rng).width == 8 for _ in range(2000)]) == pytest.approx(
        0.75, abs=0.03
    )
    maps = TrainingMaps(["varied"] * 7, None)
    assert maps.cached_bytes == TrainingMaps("varied", None).cached_bytes
    monkeypatch.setattr("agents.learning.training_maps._MOST_CACHED_BYTES", 2**20)
    assert len({maps.draw(rng).map.to_text() for _ in range(100)}) > 90
    assert 2**20 <= maps.cached_bytes < 2**20 + 2**18
