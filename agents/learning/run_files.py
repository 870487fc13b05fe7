"""The files of a run: its policy, and the folder with its lock, its checkpoint and its logs."""

import contextlib
import os
import re
import time
from collections.abc import Iterator
from pathlib import Path

import filelock

from agents.learning.checkpoints import (
    MAX_CHECKPOINT_BYTES,
    digest_of,
    restore_checkpoint,
    write_checkpoint,
)
from agents.learning.logs import Logs
from agents.learning.progress import checkpoint_path
from agents.learning.run import Run
from microrts_env import FormatError
from microrts_env.formats.files import check_size, make_folder
from microrts_env.networks.convolutional import Network
from microrts_env.networks.modules import NetworkLike, require_storable
from microrts_env.networks.policy_files import load_network, save_network

_TEMPORARY = re.compile(r"\.[0-9a-f]{12}\.(npz|csv|png)")  # as `replacing` names them
_STALE_SECONDS = 600  # beside the policy, where a younger one may be another program's


class RunFiles:
    """Only the first worker has these, and only while it holds the lock."""

    def __init__(self, run: Run, policy: Path, network: NetworkLike | None) -> None:
        self._run, self._policy, self._network = run, policy, network
        self._checkpoint = checkpoint_path(policy)
        self._folder = self._checkpoint.parent
        self._written: list[str] = []
        """Digests of what the policy may hold: a kill can come between the checkpoint and it."""

    @contextlib.contextmanager
    def opened(self) -> Iterator["RunFiles"]:
        """Restore the run from its checkpoint, if it has one. Refuse another run's files."""
        if not self._folder.exists():
            self._require_own_policy()
        make_folder(self._folder)
        # The system frees this lock when its process ends, however that is.
        lock = filelock.FileLock(self._folder / "lock", timeout=0)
        try:
            lock.acquire()
        except filelock.Timeout:
            raise FileExistsError(
                f"another run is training {self._policy} now. Wait for it, or give another `out`"
            ) from None
        try:
            self._resume()
            self._require_own_policy()
            self._remove_temporary_files()
            self.logs = Logs(self._folder, self._run.opponents.names, self._run.steps)
            yield self
        finally:
            lock.release()

    def checkpoint_bytes(self) -> bytes:
        """Empty if there is no checkpoint."""
        if not self._checkpoint.exists():
            return b""
        check_size(str(self._checkpoint), self._checkpoint.stat().st_size, MAX_CHECKPOINT_BYTES)
        return self._checkpoint.read_bytes()

    def save(self) -> None:
        """Write the checkpoint, and then the policy and the curve."""
        network = self._run.learner.snapshot()
        require_storable(network.weights)
        self._written = [*self._written[-1:], digest_of(network)]
        write_checkpoint(self._run, self._checkpoint, self._written)
        self.write_policy_and_curve()

    def write_policy_and_curve(self) -> None:
        network, target = self._run.learner.snapshot(), Path(os.path.realpath(self._policy))
        # What a kill leaves in our own folder is surely ours to remove.
        staged = self._folder / f".{'0' * 12}.npz"
        try:
            save_network(network, staged)
            staged.replace(target)
        except OSError:  # it may be on another disk; if not, this fails too, and names it
            staged.unlink(missing_ok=True)
            save_network(network, self._policy)
        self.logs.write_curve(self._run.history)

    def _resume(self) -> None:
        if not self._checkpoint.exists():
            return
        try:
            self._written = restore_checkpoint(self._run, self.checkpoint_bytes(), self._checkpoint)
        except FormatError as error:
            advice = f"To start anew, delete {self._folder}"
            if self._policy.exists():
                advice = (
                    f"To go on from the policy, give start={self._policy} and another `out`. "
                    f"{advice} and {self._policy}"
                )
            raise FormatError(
                f"{error}. The checkpoint is damaged, or from a later release. {advice}"
            ) from None

    def _require_own_policy(self) -> None:
        if not os.path.lexists(self._policy):
            return
        digest = self._digest_of_policy()
        if digest is None or digest not in self._written:
            raise FileExistsError(
                f"{self._policy} exists, and is not from this run; give another `out`"
            )
        self._written = [digest]  # the next checkpoint must still know it

    def _digest_of_policy(self) -> str | None:
        """None unless the file holds a network of this run's kind."""
        try:
            network = load_network(self._policy, self._network)
        except (FormatError, OSError):
            return None
        return None if isinstance(network, Network) else digest_of(network)

    def _remove_temporary_files(self) -> None:
        """Those that a killed run has left."""
        for folder, least_age in ((self._folder, None), (self._policy.parent, _STALE_SECONDS)):
            for path in folder.glob(".*"):
                with contextlib.suppress(OSError):
                    is_stale = not least_age or time.time() - path.stat().st_mtime > least_age
                    if is_stale and _TEMPORARY.fullmatch(path.name):
                        path.unlink()
