"""The source as an earlier commit had it, from git's history."""

import io
import subprocess
import tarfile
import tempfile
from pathlib import Path

RELEASE = "8fafaa6"


def checkout(commit: str) -> tempfile.TemporaryDirectory[str]:
    folder = tempfile.TemporaryDirectory(prefix="microrts-")
    command = ["git", "archive", commit]
    archive = subprocess.run(
        command, cwd=Path(__file__).parents[1], capture_output=True, check=True
    )
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder.name, filter="data")
    return folder
