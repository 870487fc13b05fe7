"""Files that another program has open, and folders that refuse a new file."""

import errno
import os
import sys
from pathlib import Path

import pytest

from microrts_env.formats.files import write_text
from microrts_env.native import cache


@pytest.fixture
def curve(tmp_path):
    (tmp_path / "curve.csv").write_text("an older, longer text")
    return tmp_path / "curve.csv"


def refuse(*_, **__):
    raise PermissionError(errno.EACCES, "Access is denied")


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_a_file_that_is_open_is_replaced(curve):
    with curve.open():
        write_text(curve, "new")
    assert contents(curve.parent) == {"curve.csv": "new"}


@pytest.mark.parametrize("refusals", [2, 99])
def test_a_file_is_overwritten_only_if_it_stays_open(curve, monkeypatch, refusals):
    tries, before = iter([refuse] * refusals), curve.stat().st_ino
    monkeypatch.setattr(Path, "replace", lambda *paths: next(tries, os.replace)(*paths))
    write_text(curve, "new")
    assert contents(curve.parent) == {"curve.csv": "new"}
    assert (curve.stat().st_ino == before) == (refusals == 99)


@pytest.mark.skipif(sys.platform != "win32", reason="only there does a lock bar other programs")
def test_a_file_that_is_locked_as_excel_does_is_named_and_kept(curve):
    import _winapi

    others_may_read = 1
    handle = _winapi.CreateFile(
        str(curve), _winapi.GENERIC_READ, others_may_read, 0, _winapi.OPEN_EXISTING, 0, 0
    )
    try:
        with pytest.raises(PermissionError, match=r"another program has locked it.*curve\.csv"):
            write_text(curve, "new")
    finally:
        _winapi.CloseHandle(handle)
    assert contents(curve.parent) == {"curve.csv": "an older, longer text"}


@pytest.mark.parametrize("command", ["compile", "fetch", None])
def test_a_folder_that_refuses_a_file_is_asked_once(tmp_path, microrts, monkeypatch, command):
    """A folder's permissions do not hold for root."""
    asked = []

    def open_elsewhere(path, *arguments, usual=os.open, **options):
        if not Path(path).is_relative_to(tmp_path):
            return usual(path, *arguments, **options)
        asked.append(path)
        assert len(asked) == 1
        return refuse()

    (archive := tmp_path / "archive").touch()
    monkeypatch.setattr("agents.java.fetching._read", lambda _: b"an archive")
    monkeypatch.setattr("microrts_env.formats.release.cache_folder", lambda: tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(os, "open", open_elsewhere)
        if command:
            options = ["--out", tmp_path] if command == "compile" else ["--archive", archive]
            error = microrts(command, *options, code=2)
            assert str(tmp_path) in error
            assert "Access is denied" in error
        else:
            assert not cache._is_writable(tmp_path)
    assert len(asked) == 1
