"""For tests that need what `microrts fetch` gets, or Java. They never download anything."""

import os
import shutil

import pytest

from agents.java import jvm
from microrts_env.formats import release


def _missing(what):
    if os.environ.get("CI"):
        pytest.fail(f"needs {what}")
    pytest.skip(f"needs {what}")


def require_fetched():
    if not release.is_fetched():
        _missing("`microrts fetch`")


def require_java(compiler=False):
    require_fetched()
    try:
        jvm.find_java()
    except (ImportError, OSError) as error:
        _missing(f"Java and the extra 'java': {error}")
    if compiler and not shutil.which("javac"):
        _missing("javac")


def use_empty_cache(monkeypatch, folder):
    """Compiled kernels stay where they are."""
    monkeypatch.setattr(release, "user_cache", lambda: folder)
