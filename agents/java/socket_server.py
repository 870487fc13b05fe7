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

from agents.java.protocol import GREETING, MAX_DOCUMENT_BYTES, Conversation, warm_up
from microrts_env.support.checks import MAX_CYCLE, checked_seed, whole

MAX_LINE_BYTES = MAX_DOCUMENT_BYTES
MAX_CONNECTIONS = 256
STALL_SECONDS = 30.0
"""For one message, once it has begun. Between messages a client may be silent for ever."""
_LINGER_SECONDS = 1.0
_SPARE_DESCRIPTORS = 32
"""For the files that agents open, and for connections that are being closed."""


class _Connection:
    """One client's connection, as lines of text."""

    def __init__(self, connection: socket.socket) -> None:
        self.socket, self._unread = connection, bytearray()
        self.last_heard = self._deadline = time.monotonic()
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def read_command(self) -> str:
        """Wait for the first line of a message, and start the clock for the rest of it."""
        if not self._unread:
            self._receive(None)
        self.last_heard = time.monotonic()
        self._deadline = self.last_heard + STALL_SECONDS
        return self.read_line()

    def read_line(self) -> str:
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

    def send_last(self, text: str) -> None:
        """Send a last line, and drain what comes: a close with data unread would lose the line."""
        with contextlib.suppress(OSError):
            self.send(text)
            self.socket.shutdown(socket.SHUT_WR)
            end = time.monotonic() + _LINGER_SECONDS
            while (left := end - time.monotonic()) > 0:
                self._unread.clear()
                self._receive(left)


class Server:
    """Listens once made, and compiles the agent first, so that no client waits for that."""

    def __init__(
        self,
        spec: str,
        host: str,
        port: int,
        seed: int | None = None,
        fog: bool = False,
        report: Callable[[str], object] = lambda _: None,
        max_cycles: int | None = None,
    ) -> None:
        port, seed = whole("port", port, 0, 65535), seed and checked_seed(seed)
        if max_cycles is not None:
            max_cycles = whole("max_cycles", max_cycles, 1, MAX_CYCLE)
        if not host.strip():
            raise ValueError("the host is empty; for every interface, give 0.0.0.0")
        warm_up(spec)
        self._new_conversation, self._report = (
            functools.partial(Conversation, spec, seed, fog, max_cycles),
            report,
        )
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            self._listener = socket.create_server((host, port), family=family)
        except OSError as error:
            cause = str(error.strerror).partition(" (")[0]
            raise OSError(f"cannot listen on host {host!r}, port {port}: {cause}") from None
        self.address: tuple[str, int] = self._listener.getsockname()[:2]
        self._connections: set[_Connection] = set()
        self._max_connections = _room_for_connections()
        self._lock, self._is_closed = threading.Lock(), False

    def run(self) -> None:
        """Accept clients until `close`."""
        self._listener.settimeout(0.2)  # so that Ctrl-C and `close` are noticed everywhere
        while not self._is_closed:
            try:
                accepted, (host, port, *_) = self._listener.accept()
                connection = _Connection(accepted)
            except TimeoutError:
                continue
            except OSError as error:  # out of descriptors, or the client has gone already
                if error.errno in (errno.EMFILE, errno.ENFILE):
                    self._make_room(len(self._connections))
                time.sleep(0.05)
                continue
            self._make_room(self._max_connections)
            with self._lock:
                self._connections.add(connection)
            threading.Thread(
                target=self._serve, args=(connection, f"{host}:{port}"), daemon=True
            ).start()

    def _make_room(self, most: int) -> None:
        """At `most` connections, drop the one silent for longest: Java never closes any."""
        with self._lock:
            if self._connections and len(self._connections) >= most:
                self._disconnect(
                    min(self._connections, key=lambda connection: connection.last_heard)
                )

    def _disconnect(self, connection: _Connection) -> None:
        self._connections.discard(connection)
        with contextlib.suppress(OSError):
            connection.socket.shutdown(socket.SHUT_RDWR)

    def _serve(self, connection: _Connection, client: str) -> None:
        conversation = self._new_conversation()
        try:
            connection.send(GREETING)
            while True:
                if (command := connection.read_command()).strip():
                    connection.send(conversation.answer(command, connection.read_line))
        except (ConnectionError, TimeoutError):
            pass
        except Exception as error:
            cause = " ".join((str(error) if isinstance(error, ValueError) else repr(error)).split())
            self._report(f"{client}: {cause}")
            connection.send_last(f"error: {cause}")
        finally:
            with self._lock:
                self._connections.discard(connection)
                connection.socket.close()

    def close(self) -> None:
        self._is_closed = True
        self._listener.close()
        with self._lock:
            for connection in list(self._connections):
                self._disconnect(connection)


def _room_for_connections() -> int:
    """How many connections the file descriptors allow. macOS gives only 256 by default."""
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
