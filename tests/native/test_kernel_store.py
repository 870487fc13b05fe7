"""Stored kernels, on tiny ones."""

import logging
import pickle

import numpy as np
import pytest
import tiny_kernels

from microrts_env.native import cache
from microrts_env.native.cache import read_sealed, write_sealed
from microrts_env.native.callbacks import Callback
from microrts_env.native.jit import kernel


def successor(number):
    return number + 1


@pytest.fixture
def compiles(tmp_path, monkeypatch, caplog):
    """Starts a kernel afresh, and tells whether it had to be compiled."""
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    caplog.set_level(logging.INFO, "microrts_env")

    def start():
        caplog.clear()
        assert kernel(successor)(41) == 42
        return f"compiling {__name__}.successor" in caplog.messages

    return start


def test_every_damage_to_a_sealed_file_is_noticed(tmp_path):
    path, content = tmp_path / "a", bytes(range(1, 200))
    write_sealed(path, content)
    assert (read_sealed(path), list(tmp_path.iterdir())) == (content, [path])
    whole = path.read_bytes()
    for at in range(len(whole)):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]):
            path.write_bytes(damaged)
            assert read_sealed(path) is None
    (tmp_path / "b").write_bytes(whole)
    assert read_sealed(tmp_path / "b") is None


@pytest.mark.parametrize("place", [0, 0.2, 0.9])
def test_a_zeroed_sector_is_never_unpickled_and_is_replaced(compiles, tmp_path, monkeypatch, place):
    assert [compiles(), compiles()] == [True, False]
    (path,) = tmp_path.iterdir()
    data = bytearray(path.read_bytes())
    at = int(place * len(data))
    data[at : at + 512] = bytes(512)
    path.write_bytes(data)
    with monkeypatch.context() as patch:
        unpickled = []
        patch.setattr(pickle, "loads", unpickled.append)
        assert (compiles(), unpickled) == (True, [])
    assert not compiles()


def test_a_store_that_cannot_be_written_only_costs_time(compiles, tmp_path):
    compiles()
    (path,) = tmp_path.iterdir()
    path.unlink()
    path.mkdir()
    assert compiles()
    assert list(tmp_path.iterdir()) == [path]


def test_a_users_kernel_is_keyed_by_our_files_too(tmp_path, monkeypatch):
    own, ours = tmp_path / "mine" / "bot.py", tmp_path / "microrts_env" / "engine.py"
    for path, text in ((own, "from microrts_env.engine import x\n"), (ours, "x = 1\n")):
        path.parent.mkdir()
        path.write_text(text)
    monkeypatch.setattr(cache, "_ROOT", tmp_path)
    monkeypatch.setattr(cache, "_digest_and_imports", cache._digest_and_imports.__wrapped__)
    before = cache.source_key(own)
    ours.write_text("x = 2\n")
    assert cache.source_key(own) != before


def test_only_a_bulk_callback_is_vectorised(monkeypatch):
    monkeypatch.setattr(cache, "cache_folder", lambda: None)
    monkeypatch.setattr("numba.core.config.BOUNDSCHECK", 0)
    for make, is_vectorised in ((Callback, False), (Callback.bulk, True)):
        callback, numbers = make(tiny_kernels.add_one), np.arange(99)
        tiny_kernels.run_callback(callback.address, numbers)
        assert numbers.tolist() == list(range(1, 100))
        (code,) = callback.entry_point.inspect_llvm().values()
        assert (" x i64>" in code) == is_vectorised


def test_an_inline_function_refuses_python():
    with pytest.raises(TypeError, match="from compiled code only"):
        tiny_kernels.doubled(1)
