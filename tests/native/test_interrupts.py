"""Ctrl-C during imports and compiles. Each process sends the signal to itself, at a set point."""

import signal
import threading
from pathlib import Path

import pytest
from playing import run_python, sends_signals
from recordings import ROOT

from microrts_env.native.threads import ThreadPool
from microrts_env.support.interrupts import deferring_interrupts

pytestmark = [
    pytest.mark.slow,
    sends_signals,
]

PATHS = f"{ROOT}:{Path(__file__).parent}"
PRELUDE = """
import os, signal, sys, threading
signal.signal(signal.SIGINT, signal.default_int_handler)

def interrupt():
    os.kill(os.getpid(), signal.SIGINT)

def interrupt_import_of(module):
    class Finder:
        def find_spec(self, name, *_):
            if name == module:
                sys.meta_path.remove(self)
                try:
                    interrupt()
                except KeyboardInterrupt:
                    raise ImportError("as a C extension would report it") from None
    sys.meta_path.insert(0, Finder())

def interrupt_llvm(then):
    'Inside the callback by which LLVM hands over machine code, which swallows exceptions.'
    from microrts_env.native.compiler import Whole
    def set_object(library, code):
        vars(library)["code"] = code
        if code and not fired:
            fired.append(interrupt())
            then()
    fired = []
    Whole._compiled_object = property(lambda library: vars(library).get("code"), set_object)
"""


@pytest.fixture
def python(tmp_path):
    """Runs Python with an empty kernel cache, after `setup`."""

    def run(*arguments, setup=""):
        (tmp_path / "sitecustomize.py").write_text(PRELUDE + setup)
        cache = str(tmp_path / "cache")
        return run_python(*arguments, PYTHONPATH=f"{tmp_path}:{PATHS}", NUMBA_CACHE_DIR=cache)

    return run


@pytest.fixture
def script(tmp_path):
    """As pip writes it."""
    path = tmp_path / "microrts"
    path.write_text("import sys\nfrom agents.cli.main import main\nsys.exit(main())\n")
    return path


@pytest.mark.parametrize(
    ("is_script", "module"), [(True, "microrts_env"), (False, "numpy"), (True, "agents.cli.main")]
)
def test_the_command_ends_quietly_during_imports(python, script, is_script, module):
    start = [script] if is_script else ["-m", "agents.cli"]
    done = python(*start, "maps", setup=f"interrupt_import_of({module!r})")
    assert (done.returncode, done.stdout, done.stderr) == (130, "", "")


def test_the_command_does_not_wait_for_the_compiler(python, script, tmp_path):
    (tmp_path / "slow.py").write_text(
        "import threading, sitecustomize, tiny_kernels\n"
        "def make():\n"
        "    sitecustomize.interrupt_llvm(then=threading.Event().wait)\n"
        "    tiny_kernels.answers()\n"
    )
    done = python(script, "play", "slow:make")
    assert (done.returncode, done.stdout) == (130, "")
    assert "Traceback" not in done.stderr


def test_an_interrupted_import_can_be_repeated(python):
    code = """
import signal, sitecustomize
for module in ("numba.core.types", "agents.search.tree"):
    sitecustomize.interrupt_import_of(module)
    try:
        import agents
    except KeyboardInterrupt:
        print("interrupted")
import agents, gymnasium, microrts_env
print(agents.search.tree.Tree.__name__, microrts_env.model.game.Game is microrts_env.Game)
print(gymnasium.spec("MicroRTS-v0").id, signal.getsignal(2) is signal.default_int_handler)
"""
    done = python("-c", code)
    expected = "interrupted\ninterrupted\nTree True\nMicroRTS-v0 True\n"
    assert (done.stdout, done.stderr) == (expected, "")


@pytest.mark.parametrize("while_importing", [False, True])
def test_an_interrupted_compile_can_be_repeated(python, tmp_path, while_importing):
    """First between two functions of the kernel, then in LLVM, which a caller need not wait for."""
    (tmp_path / "user.py").write_text(f"""
import threading, sitecustomize, tiny_kernels
from microrts_env.native.dispatchers import Internal

noticed = threading.Event()
def wait():
    assert {while_importing} or noticed.wait(100)

def attempt():
    noticed.clear()
    try:
        print(tiny_kernels.answers())
    except KeyboardInterrupt:
        print("interrupted", len(tiny_kernels.total.overloads))
        noticed.set()
        for thread in set(threading.enumerate()) - {{threading.current_thread()}}:
            thread.join()

def once(*arguments):
    del Internal.compile
    sitecustomize.interrupt()
    wait()
    return Internal.compile(*arguments)

Internal.compile = once
attempt()
print(len(tiny_kernels.total.overloads))
sitecustomize.interrupt_llvm(then=wait)
attempt()
attempt()
""")
    done = python(*(["-c", "import user"] if while_importing else [tmp_path / "user.py"]))
    assert done.stdout == "interrupted 0\n0\ninterrupted 1\n(20, 50)\n", done.stderr
    assert "Traceback" not in done.stderr


@pytest.fixture
def usual_handler():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("usual_handler")
def test_a_second_interrupt_is_not_deferred():
    survived = []

    def press_three_times():
        with deferring_interrupts():
            for press in range(3):
                signal.raise_signal(signal.SIGINT)
                survived.append(press)

    with pytest.raises(KeyboardInterrupt):
        press_three_times()
    assert survived == [0]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_an_interrupted_pool_leaves_no_task_running():
    begun, told, ended = threading.Event(), threading.Event(), []

    def interrupted():
        begun.wait()
        raise KeyboardInterrupt

    def slow():
        begun.set()
        ended.append(told.wait())

    with pytest.raises(KeyboardInterrupt):
        ThreadPool().run([interrupted, slow], on_failure=told.set)
    assert ended == [True]
