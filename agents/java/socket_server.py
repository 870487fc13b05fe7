"""A server for the Java game's socket client: a thread a connection, and limits on each."""

import contextlib
import errno
import functools
import os
import socket
import sys
import threading
import time
from collections.abc import Callable

from agents.java.protocol import GREETING, MAX_DOCUMENT_BYTES, Conversation, rehearse
from microrts_env.support.checks import checked_seed, whole

MAX_LINE_BYTES = MAX_DOCUMENT_BYTES
MAX_CONNECTIONS = 256
STALL_SECONDS = 30.0
"""For one message, once it has begun. Between messages a client may be silent for ever."""
_PARTING_SECONDS = 1.0
_SPARE_DESCRIPTORS = 32
"""For the files that agents open, and for connections that are being closed."""


def _room_for_connections() -> int:
    """macOS allows a process only 256 file descriptors by default."""
    if sys.platform == "win32":
        return MAX_CONNECTIONS
    import resource

    limit, in_use = resource.getrlimit(resource.RLIMIT_NOFILE)[0], 0
    if limit == resource.RLIM_INFINITY:
        return MAX_CONNECTIONS
    with contextlib.suppress(OSError):
        in_use = len(os.listdir("/dev/fd"))
    free = limit - in_use
    return min(MAX_CONNECTIONS, max(free - _SPARE_DESCRIPTORS, free // 2, 1))


class _Line:
    """One client's connection, as lines of text."""

    def __init__(self, connection: socket.socket) -> None:
        self.socket, self._unread = connection, bytearray()
        self.last_heard = self._deadline = time.monotonic()
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def first(self) -> str:
        if not self._unread:
            self._receive(None)
        self.last_heard = time.monotonic()
        self._deadline = self.last_heard + STALL_SECONDS
        return self.next()

    def next(self) -> str:
        searched = 0
        while (end := self._unread.find(b"\n", searched, MAX_LINE_BYTES + 1)) < 0:
            if (searched := len(self._unread)) > MAX_LINE_BYTES:
                raise ValueError(f"a line is longer than the limit of {MAX_LINE_BYTES >> 20} MB")
            try:
                self._receive(max(self._deadline - time.monotonic(), 1e-6))
            except TimeoutError:
                raise ValueError(f"a message was not complete in {STALL_SECONDS:g} s") from None
            except ConnectionAbortedError:
                raise ValueError("the connection ended in the middle of a message") from None
        line = self._unread[:end].decode(errors="replace")
        del self._unread[: end + 1]
        return line

    def _receive(self, timeout: float | None) -> None:
        self.socket.settimeout(timeout)
        if hasattr(socket, "TCP_QUICKACK"):  # or a state that comes in parts loses 40 ms
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        if not (data := self.socket.recv(2**16)):
            raise ConnectionAbortedError
        self._unread += data

    def send(self, text: str) -> None:
        self.socket.settimeout(STALL_SECONDS)
        self.socket.sendall(f"{text}\n".encode(errors="backslashreplace"))

    def part(self, text: str) -> None:
        """Closing with data unread would reset the connection, and lose these last words."""
        with contextlib.suppress(OSError):
            self.send(text)
            self.socket.shutdown(socket.SHUT_WR)
            end = time.monotonic() + _PARTING_SECONDS
            while (left := end - time.monotonic()) > 0:
                self._unread.clear()
                self._receive(left)


class Server:
    """Ready once made: the agent is compiled before any client can connect."""

    def __init__(
        self,
        spec: str,
        host: str,
        port: int,
        seed: int | None = None,
        fog: bool = False,
        report: Callable[[str], object] = lambda _: None,
    ) -> None:
        port, seed = whole("port", port, 0, 65535), seed and checked_seed(seed)
        if not host.strip():
            raise ValueError("the host is empty; for every interface, give 0.0.0.0")
        rehearse(spec)
        self._converse, self._report = functools.partial(Conversation, spec, seed, fog), report
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            self._listener = socket.create_server((host, port), family=family)
        except OSError as error:
            cause = str(error.strerror).partition(" (")[0]
            raise OSError(f"cannot listen on host {host!r}, port {port}: {cause}") from None
        self.address: tuple[str, int] = self._listener.getsockname()[:2]
        self._lines: set[_Line] = set()
        self._room = _room_for_connections()
        self._lock, self._is_closed = threading.Lock(), False

    def run(self) -> None:
        """Until `close`."""
        self._listener.settimeout(0.2)  # so that Ctrl-C and `close` are noticed everywhere
        while not self._is_closed:
            try:
                connection, (host, port, *_) = self._listener.accept()
                line = _Line(connection)
            except TimeoutError:
                continue
            except OSError as error:  # out of descriptors, or the client has gone already
                if error.errno in (errno.EMFILE, errno.ENFILE):
                    self._make_room(len(self._lines))
                time.sleep(0.05)
                continue
            self._make_room(self._room)
            with self._lock:
                self._lines.add(line)
            threading.Thread(target=self._serve, args=(line, f"{host}:{port}"), daemon=True).start()

    def _make_room(self, most: int) -> None:
        """The Java client never closes a connection, so the one silent for longest makes room."""
        with self._lock:
            if self._lines and len(self._lines) >= most:
                self._hang_up(min(self._lines, key=lambda line: line.last_heard))

    def _hang_up(self, line: _Line) -> None:
        self._lines.discard(line)
        with contextlib.suppress(OSError):
            line.socket.shutdown(socket.SHUT_RDWR)

    def _serve(self, line: _Line, client: str) -> None:
        conversation = self._converse()
        try:
            line.send(GREETING)
            while True:
                if (command := line.first()).strip():
                    line.send(conversation.answer(command, line.next))
        except (ConnectionError, TimeoutError):
            pass
        except Exception as error:
            cause = " ".join((str(error) if isinstance(error, ValueError) else repr(error)).split())
            self._report(f"{client}: {cause}")
            line.part(f"error: {cause}")
        finally:
            with self._lock:
                self._lines.discard(line)
                line.socket.close()

    def close(self) -> None:
        self._is_closed = True
        self._listener.close()
        with self._lock:
            for line in list(self._lines):
                self._hang_up(line)
