import os
import sys

import pytest

# Workers run side by side, and spinning BLAS threads would starve each other.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
# The env checkers try every render mode, and should open no windows.
os.environ.setdefault("SDL_VIDEODRIVER", "dummy")


@pytest.fixture
def microrts(monkeypatch, capsys):
    """Runs a command in this process, and returns its output or else its error."""
    from agents.cli.main import main  # after the settings above

    def run(*arguments, code=0):
        monkeypatch.setattr(sys, "argv", ["microrts", *map(str, arguments)])
        monkeypatch.setattr(sys, "path", list(sys.path))
        with pytest.raises(SystemExit) as ending:
            main()
        printed = capsys.readouterr()
        assert ending.value.code == code, printed.err
        return printed.err if code else printed.out

    return run


@pytest.fixture(scope="session", autouse=True)
def _kernels_are_called_as_declared():
    """Or `microrts compile` would leave something to compile."""
    yield
    from microrts_env.native.dispatchers import ENTRY_POINTS

    for name, kernel in ENTRY_POINTS.items():
        if name.startswith(("agents.", "microrts_env.")):
            assert set(kernel.overloads) <= {kernel.declared}, name
