"""The kernel cache, and bounds checks."""

import shutil

import pytest
from playing import run_python
from recordings import ROOT


@pytest.mark.slow
def test_the_cache_announces_compiling_and_never_serves_stale_code(tmp_path):
    for folder in ("microrts_env", "maps"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    code = "from microrts_env import Game; print(Game('8x8-1base').unit_at(0, 1).action)"

    def run():
        done = run_python("-c", code, cwd=tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache"))
        return done.stdout.strip(), "compiling" in done.stderr

    assert [run(), run()] == [("None", True), ("None", False)]
    for stored in (tmp_path / "cache").rglob("*.kernel"):
        stored.write_bytes(b"damaged")
    assert run() == ("None", True)
    callee = tmp_path / "microrts_env" / "engine" / "units.py"
    edit = "    unit.doing, unit.target, unit.detail = WAIT, cell, 7\n"
    callee.write_text(callee.read_text().replace("    unit.doing = IDLE\n", edit))
    assert run() == ("wait 7", True)


@pytest.mark.slow
def test_bounds_checks_catch_a_stray_index():
    code = (
        "import numpy as np; from microrts_env import Game; from microrts_env.engine import access;"
        "access.write_copy(Game('8x8-1base')._buffer, np.zeros(9, np.int64))"
    )
    assert "IndexError: span index" in run_python("-c", code, NUMBA_BOUNDSCHECK="1").stderr
