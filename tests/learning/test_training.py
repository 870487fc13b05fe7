"""`train` and `microrts train`."""

import csv
import os
import re
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
from playing import sends_signals
from recordings import DATA, ROOT, require_module

import agents
from microrts_env import FormatError, MapGenerator

SMALL = {
    "batch": 512,
    "minibatch": 128,
    "width": 16,
    "later_width": 16,
    "threads": 1,
    "teacher": "light",
}


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    require_module("tensorboard")
    monkeypatch.chdir(tmp_path)


def weights(result):
    return np.concatenate([array.ravel() for array in result.agent._choose.weights.values()])


@pytest.mark.slow
def test_it_learns_to_beat_a_rush_and_leaves_its_curves():
    result = agents.train("basesWorkers8x8", rules=2, steps=150_000, threads=1)
    assert (
        agents.play(
            "policy:path=policy.npz", "worker-rush", "basesWorkers8x8", 40, rules=2, seed=0
        ).wins
        >= 30
    )
    with (result.folder / "curve.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert int(rows[-1]["steps"]) == result.history[-1].steps >= 150_000
    assert float(rows[-1]["against light-rush"]) > 0.8
    assert {"policy_loss", "approx_kl", "explained_variance"} <= rows[-1].keys()
    assert (result.folder / "curve.png").read_bytes().startswith(b"\x89PNG")
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    logged = (
        EventAccumulator(str(result.folder / "tensorboard")).Reload().Scalars("win_rate/light-rush")
    )
    assert logged[-1].value == pytest.approx(result.history[-1].win_rates["light-rush"])


def test_ppo_learns_without_a_teacher():
    settings = {
        "teacher": "none",
        "batch": 2048,
        "minibatch": 256,
        "learning_rate": 2e-3,
        "threads": 1,
    }
    result = agents.train("melee8x8", steps=80_000, opponents="random-biased", **settings)
    rates = [row.win_rates["random-biased"] for row in result.history]
    assert rates[0] < 0.5 < 0.75 < rates[-1]


@pytest.mark.parametrize(("threads", "width"), [(1, 64), (2, 16)], ids=["kernel", "torch"])
@pytest.mark.slow
def test_an_interrupted_run_ends_just_as_a_whole_one(monkeypatch, threads, width):
    from agents.learning import trainer

    monkeypatch.setattr(trainer, "_CHECKPOINT_SECONDS", 0)
    settings = SMALL | {
        "map": ["8x8-1base", MapGenerator(9)],
        "rules": [1, 3],
        "steps": 6000,
        "threads": threads,
        "width": width,
        "later_width": width,
    }

    def interrupt(progress):
        if progress.share > 0.5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        agents.train(out="a.npz", on_progress=interrupt, **settings)
    shares = []
    resumed = agents.train(
        out="a.npz", on_progress=lambda now: shares.append(now.share), **settings
    )
    assert shares[0] > 0.5
    assert np.array_equal(weights(resumed), weights(agents.train(out="b.npz", **settings)))
    assert not np.array_equal(
        weights(resumed), weights(agents.train(out="c.npz", seed=1, **settings))
    )
    again = agents.train(out="a.npz", on_progress=interrupt, **settings)
    assert again.history == resumed.history


@sends_signals
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
@pytest.mark.slow
def test_the_same_command_goes_on_after_a_signal(name, tmp_path, microrts):
    stop = signal.Signals[name]
    words = [
        "train",
        "--steps",
        "25000",
        "--threads",
        "1",
        "--set",
        "batch=512,width=16,teacher=light",
    ]
    code = (
        "from agents.learning import trainer; trainer._CHECKPOINT_SECONDS = 999;"
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "from agents.cli.main import main; main()"
    )
    command, terminal = [sys.executable, "-c", code, *words], {"FORCE_COLOR": "1", "TERM": "xterm"}
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, env=os.environ | terminal
    ) as process:
        assert any(re.search(r"[23]\d% in \S+ \S+ left", line) for line in process.stderr)
        process.send_signal(stop)
        rest = process.stderr.read()
    assert process.returncode == (-9 if stop == signal.SIGKILL else 128 + stop)
    assert "Traceback" not in rest
    before = (tmp_path / "policy.training" / "curve.csv").read_text()
    if stop != signal.SIGKILL:
        assert "\x1b[?25h" in rest, "the cursor is shown again"
        assert int(before.splitlines()[-1].split(",")[1]) > 4500
    assert "100% in" in microrts(*words)
    after = (tmp_path / "policy.training" / "curve.csv").read_text()
    assert after.startswith(before)
    assert after != before


def test_a_budget_of_minutes_is_spent_and_fog_is_kept():
    result = agents.train(minutes=0.01, fog=True, **SMALL)
    assert (
        result.history[-1].seconds
        >= 0.6
        > max((row.seconds for row in result.history[:-1]), default=0)
    )
    assert agents.PolicyAgent.load("policy.npz").encoding.fog


@pytest.mark.parametrize("device", ["cpu", "cuda", "mps"])
def test_it_learns_where_torch_refuses_foreach(device, monkeypatch):
    """As it does on mps. Without a GPU, the processor is made to refuse it too."""
    import torch

    if not getattr(torch, device).is_available():
        pytest.skip(f"needs {device}")
    for name in ("_has_foreach_support", "_device_has_foreach_support"):
        monkeypatch.setattr(torch.nn.utils.clip_grad, name, lambda *_: False)
    weight = torch.ones(1, requires_grad=True)
    weight.sum().backward()
    with pytest.raises(RuntimeError, match="foreach"):
        torch.nn.utils.clip_grad_norm_(weight, 1, foreach=True)
    history = agents.train(steps=1000, imitation=1, device=device, **SMALL).history
    assert history[-1].losses["imitation_loss"] < history[0].losses["imitation_loss"]


@pytest.mark.filterwarnings("ignore:this policy learned")
def test_it_goes_on_from_a_policy_and_plays_against_one():
    settings = {"steps": 500, "batch": 256, "learning_rate": 0.0, "threads": 1}
    result = agents.train(
        "walls12x12", start="policy", opponents={"policy": 2, "league": 1}, rules=3, **settings
    )
    assert np.allclose(
        weights(result),
        weights(agents.TrainingResult(agents.make("policy"), *[None] * 4)),
        atol=1e-6,
    )
    assert len(result.agent._choose.learned_under) == 3


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_checkpoint_goes_on(version, tmp_path):
    (tmp_path / "policy.training").mkdir()
    stored = DATA / f"version-{version}-checkpoint.npz"
    shutil.copy(stored, tmp_path / "policy.training" / "checkpoint.npz")
    with pytest.raises(ValueError, match=r"other settings: rewards\."):
        agents.train(**STORED, rewards={"win": 2}, shaping_weight=1, draw_reward=-0.3)
    shares = []
    agents.train(**STORED, on_progress=lambda now: shares.append(now.share))
    assert shares[0] > 0.1
    assert shares[-1] == 1


STORED = {
    "steps": 4000,
    "batch": 256,
    "width": 2,
    "later_width": 2,
    "teacher": "light",
    "threads": 1,
}


RENAMED = [
    ("learning_rate", "rate", 0.01),
    ("gamma", "discount", 0.9),
    ("gae_lambda", "trace_decay", 0.5),
    ("shaping_weight", "material_reward", 0.5),
]


@pytest.mark.parametrize(("present", "former", "value"), RENAMED)
def test_a_setting_acts_alike_by_its_present_and_former_names(present, former, value, microrts):
    settings = {"steps": 300, "batch": 256, "teacher": "none", "threads": 1}
    result = agents.train(out="present.npz", **settings, **{present: value})
    by_former = agents.train(out="former.npz", **settings, **{former: value})
    assert np.array_equal(weights(result), weights(by_former))
    assert not np.array_equal(weights(result), weights(agents.train(**settings)))
    for name in (present, former):
        words = f"--steps 300 --teacher none --out present.npz --set batch=256,{name}={value}"
        assert "had already finished" in microrts("train", *words.split())
    with pytest.raises(ValueError, match=f"{former} is the former name of {present}"):
        agents.train(**{present: value, former: value})
    listed = microrts("train", "--settings").splitlines()
    assert {present, former} & {word for line in listed for word in line.split()[:1]} == {present}


@pytest.mark.parametrize(("present", "former", "value"), RENAMED)
def test_a_stored_checkpoint_knows_the_renamed_settings(present, former, value, tmp_path):
    (tmp_path / "policy.training").mkdir()
    shutil.copy(DATA / "version-1-checkpoint.npz", tmp_path / "policy.training" / "checkpoint.npz")
    for name in (present, former):
        with pytest.raises(ValueError, match=rf"other settings: {present}\."):
            agents.train(**STORED, **{name: value})


def test_nothing_is_overwritten(tmp_path):
    (tmp_path / "mine.npz").write_text("mine")
    with pytest.raises(FileExistsError, match="another `out`"):
        agents.train(out="mine.npz", steps=100, **SMALL)
    agents.train(steps=100, **SMALL)
    with pytest.raises(ValueError, match="other settings: steps, map"):
        agents.train("8x8-2base", steps=200, **SMALL)
    shutil.copy(DATA / "version-2-unit-policy.npz", tmp_path / "policy.npz")
    with pytest.raises(FileExistsError, match="not from this run"):
        agents.train(steps=100, **SMALL)
    checkpoint = tmp_path / "policy.training" / "checkpoint.npz"
    with np.load(checkpoint) as file:
        arrays = dict(file)
    np.savez(checkpoint, **arrays | {"biases.0/exp_avg": np.zeros(1, np.float32)})
    with pytest.raises(FormatError, match=r"damaged.* give start=policy.npz and another"):
        agents.train(steps=100, **SMALL)
    checkpoint.write_bytes(checkpoint.read_bytes()[:999])
    with pytest.raises(FormatError, match=r"To start anew, delete policy\.training"):
        agents.train(steps=100, **SMALL)
    assert (tmp_path / "mine.npz").read_text() == "mine"


def test_a_second_run_on_the_same_out_is_refused():
    refusals = []

    def start_another(_):
        with pytest.raises(
            FileExistsError, match=r"another run is training policy\.npz"
        ) as refusal:
            agents.train(steps=100, **SMALL)
        refusals.append(refusal)

    agents.train(steps=100, on_progress=start_another, **SMALL)
    assert refusals


def test_a_finished_run_takes_a_larger_budget_and_no_smaller_one(microrts, monkeypatch):
    from agents.cli import output

    first, seen = agents.train(steps=2000, **SMALL), []
    longer = agents.train(steps=4000, on_progress=seen.append, **SMALL)
    assert 0.5 < seen[0].share < 1 == seen[-1].share
    assert not np.array_equal(weights(first), weights(longer))
    assert [row.steps for row in longer.history] == [row.steps for row in (*first.history, *seen)]
    assert longer.history[0].share == first.history[0].share / 2
    with pytest.raises(ValueError, match=r"other settings: steps\. .* only the budget may grow"):
        agents.train(steps=3000, **SMALL)
    said = []
    monkeypatch.setattr(output, "say", lambda line, **_: said.append(line))
    settings = ",".join(f"{name}={value}" for name, value in SMALL.items() if name != "threads")
    microrts("train", "--steps", 8000, "--threads", 1, "--set", settings)
    assert said[0].startswith("Resuming the run in policy.training, at")


@pytest.mark.parametrize("name", ["curve.csv", "curve.png", "tensorboard"])
def test_a_log_that_cannot_be_written_is_named_once(name, tmp_path):
    (folder := tmp_path / "policy.training").mkdir()
    (folder / name).touch() if name == "tensorboard" else (folder / name).mkdir()
    with pytest.warns(UserWarning, match=f"cannot write policy.training.{name}") as warned:
        result = agents.train(steps=500, **SMALL)
    assert len(warned) == 1
    assert result.history[-1].share == 1
    assert result.path.exists()


def test_only_stale_temporary_files_are_removed(tmp_path):
    (tmp_path / "policy.training").mkdir()
    stale = ["policy.training/.0123456789ab.npz", "policy.training/.0123456789ab.csv"]
    old, young = ".0123456789ab.npz", ".ba9876543210.npz"
    for name in (*stale, old, young, ".mine.npz"):
        (tmp_path / name).touch()
    for name in (old, ".mine.npz"):
        os.utime(tmp_path / name, (0, 0))
    agents.train(steps=100, **SMALL)
    assert {path.name for path in tmp_path.rglob(".*")} == {young, ".mine.npz"}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--minutes 1 --steps 5", "not both"),
        ("--minutes 0", "minutes must be from"),
        ("--map nowhere", "unknown map"),
        ("--opponent naive-mcts", "only what runs compiled"),
        ("--opponent wroker-rush", "Did you mean 'worker-rush'"),
        ("--device cuda:99", "cannot use the device"),
        ("--set lerning_rate=1", "Did you mean 'learning_rate'"),
        ("--set rate=0.1,learning_rate=0.1", "rate is the former name of learning_rate"),
        ("--set discount=2", "gamma must be from 0 to 1"),
        ("--start policy --set imitation=0.5", "needs a teacher"),
        ("--out policy.zip", "must end in .npz"),
        ("--start policy --set width=3", "has its shape already"),
        (f"--start {DATA / 'version-1-policy.npz'}", "only a unit network"),
    ],
)
def test_a_mistake_is_named_before_anything_is_written(words, cause, microrts, tmp_path):
    assert cause in microrts("train", *words.split(), code=2)
    assert not list(tmp_path.iterdir())


def test_the_missing_extra_is_named():
    code = "import sys; sys.modules['torch'] = None; import agents; agents.train()"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT)
    assert "comes with the extra 'train'" in done.stderr


def test_a_run_that_began_from_an_earlier_shipped_policy_goes_on():
    options = {"batch": 256, "threads": 1, "opponents": "passive", "max_cycles": 200}
    agents.train(start="policy:version=2", steps=200, **options)
    resumed = agents.train(start="policy", steps=2000, **options)
    assert resumed.agent.encoding.layout == "egocentric"
    assert resumed.history[-1].steps >= 2000
