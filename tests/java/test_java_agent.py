"""Java bots as agents."""

import concurrent.futures
import functools
import itertools
import json
import multiprocessing
import os
import pickle
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from java_game import require_fetched, require_java, use_empty_cache
from playing import game_from, run_python, sends_signals
from recordings import ROOT, game_of, load, recordings

import agents
from agents.arena.machine_faults import machine_fault
from agents.arena.tournaments.entrants import make_entrant
from agents.java import jars, jvm
from agents.java.java_agent import JavaAgent
from agents.java.mirror import Mirror, java_table, snapshot_of
from microrts_env import Action, Game
from microrts_env.compat import MicroRTSBotVecEnv, MicroRTSGridModeVecEnv, microrts_ai
from microrts_env.formats import release
from microrts_env.formats.documents import parse
from microrts_env.formats.states import read_action
from microrts_env.model.internal import shown_to, status_of

pytestmark = pytest.mark.slow

EXPLORER = "ai.abstraction.partialobservability.POLightRush"


@functools.cache
def java_process():
    return concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


@pytest.fixture(scope="module", autouse=True)
def end_java_process():
    yield
    java_process().shutdown()
    java_process.cache_clear()


def with_java(test):
    """Runs the test in another process, since a JVM cannot be stopped or forked."""

    @functools.wraps(test)
    def run(**arguments):
        require_java()
        failure = java_process().submit(run_here, test.__name__, arguments).result()
        assert failure is None

    return run


def run_here(name, arguments):
    try:
        globals()[name].__wrapped__(**arguments)
    except pytest.fail.Exception as error:  # it cannot be pickled
        return str(error)


@pytest.fixture(scope="module")
def probes(tmp_path_factory):
    require_java(compiler=True)
    folder, source = tmp_path_factory.mktemp("bots"), Path(__file__).parent / "bots/Probes.java"
    game = release.java_folder() / "microrts.jar"
    subprocess.run(
        ["javac", "-proc:none", "-cp", game, "-d", folder / "classes", source], check=True
    )
    return Path(shutil.make_archive(folder / "x", "zip", folder / "classes")).rename(
        folder / "my bots.jar"
    )


def game_classes():
    return jvm.classes_of(jars.class_path("coac", None))


def as_json(value):
    writer = jvm.jdk_class("java.io.StringWriter")()
    value.toJSON(writer)
    return str(writer)


@pytest.mark.parametrize("path", [p for p in recordings("games") if "careless" in p.id][:3])
@with_java
def test_the_java_state_follows_ours_with_and_without_fog(path):
    record = load(path)
    game, classes = game_of(record, record["frames"][0]), game_classes()
    mirrors = {fog: Mirror(classes, game, 0) for fog in (False, True)}
    for frame in record["frames"][:150]:
        game = game_of(record, frame)
        for fog, mirror in mirrors.items():
            shown = game.view(0) if fog else game
            expected = classes("rts.GameState").fromJSON(shown.to_json(), mirror.table)
            assert as_json(mirror.show(snapshot_of(shown))) == as_json(expected)


@pytest.mark.parametrize(
    ("bots", "board", "table", "fog"),
    [
        (("coac", "ai.abstraction.LightRush"), "basesWorkers16x16", 2, False),
        (("ai.abstraction.WorkerRush", "coac"), "NoWhereToRun9x8", 1, False),
        ((EXPLORER, "ai.abstraction.partialobservability.POWorkerRush"), "8x8-2base", 1, True),
    ],
)
@with_java
def test_a_bot_chooses_as_in_the_java_engine(bots, board, table, fog):
    """The Java engine plays a game, and ours follows its orders."""
    game, classes = Game(board, table), game_classes()
    types, unit = classes("rts.units.UnitTypeTable")(table), classes("rts.units.Unit")
    assert as_json(java_table(classes, game.rules)) == as_json(types)
    state = classes("rts.GameState").fromJSON(game.to_json(), types)
    there = [classes(jars.class_of(bot))(types) for bot in bots]
    here = [agents.make("java", bot=bot, check=False) for bot in bots]
    # This changes whenever a generator is made without a seed, as CoacAI does in some turns.
    field = jvm.jdk_class("java.util.Random").class_.getDeclaredField("seedUniquifier")
    field.setAccessible(True)
    uniquifier, compared = field.get(None), 0
    while not game.done and game.time < 900:
        answers, given = [], []
        for player in (0, 1):
            shown = classes("rts.PartiallyObservableGameState")(state, player) if fog else state
            before = uniquifier.get()
            answers.append(there[player].getAction(player, shown))
            is_certain = uniquifier.get() == before
            pairs = answers[-1].getActions()
            actions = [read_action(parse(as_json(p.m_b), "order"), game.rules) for p in pairs]
            given.append([(int(p.m_a.getID()), a) for p, a in zip(pairs, actions, strict=True)])
            ours = here[player].act(shown_to(game, player, fog), player)
            if is_certain:
                assert list(ours.items()) == given[-1], f"cycle {game.time}"
                compared += len(ours)
        for player in (0, 1):
            state.issueSafe(answers[player])
            game.issue(player, dict(given[player]))
        unit.next_ID = status_of(game).next_id
        state.cycle()
        game.tick()
        assert len(json.loads(as_json(state))["pgs"]["units"]) == len(game.units)
    assert compared > 100


@pytest.mark.parametrize("table", [1, 2, 3])
@with_java
def test_coac_beats_a_random_player_from_both_seats(table):
    match = agents.play("java:bot=coac", "random-single-unit", "8x8-1base", 2, rules=table, seed=0)
    assert match.wins == 2


@pytest.mark.slow
@with_java
def test_each_champion_gives_orders():
    names = ["coacAI", "droplet", "guidedRojoA3N", "izanagi", "mixedBot", "rojo", "tiamat"]
    game = Game("basesWorkers8x8", 2)
    for name in names:
        orders = agents.make(getattr(microrts_ai, name)).act(game, 1)
        assert set(orders) == {unit.id for unit in game.idle_units(1)}, name


@with_java
def test_each_game_of_a_vector_env_has_its_own_bot():
    options = {"map": "basesWorkers8x8", "opponent": "java:bot=coac", "seat": "random"}
    envs, rewards = gymnasium.make_vec("MicroRTS-v0", 3, **options), []
    envs.reset(seed=0)
    for _ in range(150):
        rewards.append(envs.step(np.zeros(envs.action_space.shape, int))[1])
    assert (np.sum(rewards, axis=0) <= -1).all()


@with_java
def test_the_drop_in_plays_coac():
    options = {"ai2s": [microrts_ai.coacAI], "map_paths": ["maps/4x4/basesWorkers4x4.xml"]}
    for env in MicroRTSGridModeVecEnv(0, 1, **options), MicroRTSBotVecEnv(["passive"], **options):
        env.reset()
        steps = (env.step(np.zeros((1, 16, 7), int)) for _ in itertools.count())
        assert next(step for step in steps if step[2][0])[3][0]["raw_rewards"][0] == -1


@with_java
def test_under_fog_a_bot_that_throws_waits_with_a_warning():
    game = Game("basesWorkers16x16")
    with pytest.warns(RuntimeWarning, match="CoacAI threw .* under fog"):
        orders = agents.make("java:bot=coac").act(game.view(0), 0)
    assert orders == {unit.id: Action.wait(10) for unit in game.idle_units(0)}


@with_java
def test_a_users_bot_is_seeded_and_may_order_its_busy_units(probes):
    game = Game("8x8-2base")
    own = [unit.id for unit in game.idle_units(0)]
    game.issue(0, {own[0]: Action.wait(50)})
    first, second = (agents.make(f"java:bot=probes.Probes$Noisy,jar={probes},seed=1") for _ in "ab")
    orders = first.act(game, 0)
    assert list(orders) == own
    assert second.act(game, 0) == orders == pickle.loads(pickle.dumps(first)).act(game, 0)
    assert first.act(game, 0) == second.act(game, 0) != orders
    first.reset()
    second.reset(seed=2)
    assert first.act(game, 0) == orders != second.act(game, 0)


@with_java
def test_two_orders_for_a_unit_both_reach_the_engine(probes):
    agent = agents.make("java", bot="probes.Probes$Insistent", jar=probes, check=False)
    env = MicroRTSBotVecEnv([agent], ["passive"], map_paths=[game_from("L . . l").map])
    env.reset()
    for _ in range(3):
        env.step(None)
    unit = env.vec_client.game(0).units[0]
    assert (unit.action, unit.started) == (Action.wait(8), 2)


@with_java
def test_faults_in_a_users_bot_are_named(probes):
    classes = probes.parent / "classes"

    def act(name):
        agent = agents.make("java", bot=f"probes.Probes${name}", jar=classes, check=False)
        return agent.act(game_from("L . w"), 0)

    game = game_from("L . l")
    assert agents.make("java", bot="probes.Probes$Lost", jar=probes, check=False).act(game, 0) == {
        0: Action.wait(8)
    }
    with pytest.raises(RuntimeError, match=r"out of ideas\n  at probes\.Probes\$Throwing"):
        act("Throwing")
    with pytest.raises(ValueError, match="does not extend"):
        act("NoBot")
    with pytest.raises(ValueError, match="no public constructor"):
        act("Demanding")


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    """A folder with bots.jar, which lacks the class `Absent`, and what else its bots need."""
    require_java(compiler=True)
    folder = tmp_path_factory.mktemp("own")
    sources = sorted((Path(__file__).parent / "bots").glob("*.java"))
    game, classes = release.java_folder() / "microrts.jar", folder / "classes"
    subprocess.run(["javac", "-proc:none", "-cp", game, "-d", classes, *sources], check=True)
    (folder / "lib").mkdir()
    (folder / "cycles.txt").write_text("23")
    with (
        zipfile.ZipFile(folder / "bots.jar", "w") as bots,
        zipfile.ZipFile(folder / "lib/library.jar", "w") as library,
    ):
        bots.writestr("cycles.resource", "!")
        for path in classes.rglob("*.class"):
            name, content = path.stem.rpartition("$")[2], path.read_bytes()
            if name == "Newer":
                content = content[:6] + (44 + 99).to_bytes(2) + content[8:]
            if name != "Absent":
                jar = library if name == "Library" else bots
                jar.writestr(path.relative_to(classes).as_posix(), content)
    return folder


def own_bot(name, jar, **options):
    return agents.make("java", bot=f"probes.Needs${name}", jar=jar, **options)


def wait_of(agent):
    return agent.act(game_from("L . l"), 0)[0]


@with_java
def test_absent_classes_in_unused_signatures_do_not_matter(own):
    first, second, other = (own_bot("Partial", own / "bots.jar", seed=n) for n in (1, 1, 2))
    assert wait_of(first) == wait_of(second) != wait_of(other)
    assert wait_of(own_bot("AbsentField", own / "bots.jar", check=False)) == Action.wait(5)


@with_java
def test_several_jars_are_named_as_for_java(own):
    bots, library = own / "bots.jar", own / "lib/library.jar"
    for jar in [library, bots], f"{bots}{os.pathsep}{library}", f"{bots}{os.pathsep}{own}/lib/*":
        assert wait_of(own_bot("Dependent", jar)) == Action.wait(7)
    with pytest.raises(ImportError, match=r"needs the class probes\.Needs\$Library") as caught:
        wait_of(own_bot("Dependent", bots, check=False))
    assert machine_fault(caught.value)


def test_a_build_of_the_game_or_of_one_of_its_bots_goes_first(tmp_path):
    require_fetched()
    game, coac = (release.java_folder() / name for name in ("microrts.jar", "Coac.jar"))
    zipfile.ZipFile(newer := tmp_path / "microrts.jar", "w").close()
    assert jars.class_path("coac", [coac])[:2] == (game, coac)
    assert jars.class_path("coac", [newer, coac])[:3] == (newer, coac, game)
    assert jars.class_path("ai.abstraction.LightRush", [coac])[:2] == (coac, game)


@with_java
def test_bots_find_their_files(own):
    folder, game = os.getcwd(), Game("basesWorkers8x8")
    assert wait_of(own_bot("Reading", own / "bots.jar", check=False)) == Action.wait(23 + ord("!"))
    for bot in "ai.ahtn.AHTNAI", "ai.mcts.informedmcts.InformedNaiveMCTS":
        assert len(agents.make("java", bot=bot, millis=10, check=False).act(game, 0)) == 2
    assert os.getcwd() == folder


@with_java
def test_millis_reaches_a_search_and_those_inside_it(own):
    timed = functools.partial(own_bot, "Timed", own / "bots.jar", check=False)
    assert wait_of(timed()) == Action.wait(100_080)
    agent = pickle.loads(pickle.dumps(timed(millis=25)))
    assert wait_of(agent) == Action.wait(25_020)
    assert agent.name.endswith(",millis=25")
    for script in "coac", "ai.abstraction.LightRush", "ai.PassiveAI":
        with pytest.raises(ValueError, match="takes no millis"):
            wait_of(agents.make("java", bot=script, millis=25, check=False))


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("Newer", "probes.Needs$Newer was built for Java 99, and this is Java"),
        ("Orphan", "it needs the class probes.Needs$Absent"),
        ("Dependent", "it needs the class probes.Needs$Library"),
        ("Refusing", "making it threw java.lang.IllegalStateException: not today at probes."),
        ("Exiting", "Java ended with exit code 3"),
    ],
)
def test_a_bot_that_cannot_load_is_refused_in_a_line(own, name, cause, tmp_path, microrts):
    agent = f"java:bot=probes.Needs${name},jar={own}/bots.jar"
    said = microrts("tournament", agent, "passive", "--out", tmp_path / "t", code=2)
    assert cause in said
    assert len(said.splitlines()) == 1
    assert list(tmp_path.iterdir()) == []
    assert not jvm.find_java().isJVMStarted()


def test_a_tournament_knows_a_bot_by_its_jars_contents(own, tmp_path):
    def description():
        agent = agents.make(f"java:bot=probes.Needs$Orphan,jar={jar},check=false")
        return make_entrant("bot", agent).description

    jar = shutil.copy(f"{own}/bots.jar", tmp_path)
    before = description()
    assert description() == before
    with zipfile.ZipFile(jar, "a") as archive:
        archive.writestr("weights.txt", "2")
    assert description() != before


def test_exit_is_clean_while_java_collects_garbage_and_a_thread_plays(own):
    """Either of the two aborted the process, if it came while Python was finalizing."""
    code = f"""
import atexit, sys, threading, time
atexit.register(lambda: print(len(play())))
import agents, microrts_env

def play():
    bot = "java:bot=probes.Needs$Collecting,jar={own}/bots.jar,check=false"
    return agents.make(bot).act(microrts_env.Game("melee8x8"), 0)

class SlowToFinalize:
    def __del__(self, sleep=time.sleep):
        sleep(1)

play()
threading.Thread(target=lambda: all(iter(play, None)), daemon=True).start()
sys.modules["slow"] = SlowToFinalize()
print("unflushed", end=" ")
sys.exit(7)
"""
    done = run_python("-c", code)
    assert (done.stdout, done.stderr, done.returncode) == ("unflushed 1\n", "", 7)


def test_a_pickle_of_the_second_release_keeps_its_jar(tmp_path):
    require_fetched()
    state = {"_bot": "a.B", "_jar": str(tmp_path), "name": "", "_first_word": 1, "_seats": {}}
    (tmp_path / "a").mkdir()
    (tmp_path / "a/B.class").touch()
    agent = object.__new__(JavaAgent)
    agent.__setstate__(state)
    assert agent._setup().class_path[1] == tmp_path


@sends_signals
def test_a_process_with_java_is_quiet_takes_ctrl_c_and_refuses_a_fork(probes):
    code = f"""
import os, signal, time, warnings, agents, microrts_env
warnings.simplefilter("ignore", DeprecationWarning)
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts without it
agent = agents.make("java:bot=probes.Probes$Noisy,jar={probes}")
game = microrts_env.Game("melee8x8")
agent.act(game, 0)
if os.fork() == 0:
    try:
        agent.act(game, 0)
    except RuntimeError as error:
        print("spawn" in str(error), flush=True)
    os._exit(0)
os.wait()
try:
    os.kill(os.getpid(), signal.SIGINT)
    time.sleep(60)
except KeyboardInterrupt:
    print("interrupted")
"""
    done = run_python("-c", code)
    assert (done.stdout, done.stderr, done.returncode) == ("True\ninterrupted\n", "", 0)


@pytest.mark.slow
def test_coac_plays_a_tournament_in_worker_processes(tmp_path):
    require_java()
    result = agents.tournament(["java:bot=coac", "passive"], tmp_path / "t", games=2, workers=1)
    assert [game.ending for game in result.games] == ["played"] * 2
    assert result.tally("java:bot=coac").wins == 2


def test_a_pickle_of_the_first_release_opens_anywhere_and_plays(tmp_path, monkeypatch):
    stored = b"cbenchmarks.java_agent\nJavaBot\n(Vai.abstraction.WorkerRush\ntR."
    monkeypatch.syspath_prepend(ROOT)
    with monkeypatch.context() as patch:
        use_empty_cache(patch, tmp_path)
        agent = pickle.loads(stored)
        assert agent.name == "ai.abstraction.WorkerRush"
        with pytest.raises(FileNotFoundError, match="microrts fetch"):
            agent.act(Game("melee8x8"), 0)
    require_java()
    assert java_process().submit(wins_of, agent).result() == 1


def wins_of(agent):
    return agents.play(agent, "passive").wins


def test_what_is_missing_is_named_before_java_starts(tmp_path, monkeypatch, microrts):
    require_java()
    (tmp_path / "text.jar").write_text("text")
    coac = release.java_folder() / "Coac.jar"
    for options, cause in {
        "bot=coca": "Did you mean 'coac'",
        "bot=no.Such": "jar=FILE",
        "bot=mayari": "not in the release",
        "bot=3": "bot must be a str",
        "millis=0": "millis must be from 1",
        f"bot=a.B,jar={tmp_path}/none/*": "has no jars",
        "bots=coac": "Did you mean 'bot'",
        f"jar={coac}": "name the class",
        f"bot=CoacAI,jar={coac}": "Did you mean 'ai.coac.CoacAI'",
        f"bot=a.B,jar={tmp_path}/none.jar": "none.jar: No such file",
        f"bot=a.B,jar={tmp_path}/text.jar": "is not a jar",
    }.items():
        assert cause in microrts("play", f"java:{options}", code=2)
    agents.make("java")
    jpype = jvm.find_java()
    assert not jpype.isJVMStarted()

    def find_none():
        raise jpype.JVMNotFoundException("none")

    monkeypatch.setattr(jpype, "getDefaultJVMPath", find_none)
    assert "no Java runtime" in microrts("play", "java", code=2)


def test_a_missing_extra_or_fetch_is_named(tmp_path, monkeypatch, microrts):
    with monkeypatch.context() as patch:
        use_empty_cache(patch, tmp_path)
        assert "microrts fetch" in microrts("play", "java:bot=coac", code=2)
    assert list(tmp_path.iterdir()) == []
    require_fetched()
    monkeypatch.setitem(sys.modules, "jpype", None)
    assert "the extra 'java'" in microrts("play", "java:bot=coac", code=2)
