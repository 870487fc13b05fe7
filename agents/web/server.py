"""Serves one live game to the browser of whoever started it, and to nobody else."""

import contextlib
import functools
import json
import os
import re
import secrets
import socket
import socketserver
import sys
import threading
import webbrowser
from collections.abc import Callable, Iterator
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Any

from agents.web.live_game import LiveGame
from microrts_env.formats.replays import replay_bytes
from microrts_env.render.bundling import bundle
from microrts_env.render.replay_page import replay_page
from microrts_env.support.checks import whole

HOST = "127.0.0.1"
MAX_BODY_BYTES = 2**16
# Any port, since a forwarded one may differ. Another name is a site that points at this machine.
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:[0-9]{1,5})?")
_HTML, _JSON, _FILE = "text/html; charset=utf-8", "application/json", "application/octet-stream"
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_LINGER_SECONDS = 1


class _RefusedError(Exception):
    def __init__(self, status: HTTPStatus, cause: str) -> None:
        super().__init__(cause)
        self.status = status


class GameServer(socketserver.ThreadingTCPServer):
    daemon_threads = True
    allow_reuse_address = os.name != "nt"  # where it would let another program share the port

    def __init__(self, live: LiveGame, port: int = 0) -> None:
        self.live, self.token = live, secrets.token_urlsafe(24)
        self.replay_path = f"/{secrets.token_urlsafe(24)}/game"
        """A link can carry no header, so the replay has a secret of its own, told at the end."""
        self.page = bundle("play", [Path(__file__).with_name("static")], connects=True).encode()
        try:
            super().__init__((HOST, whole("port", port, 0, 65535)), _Handler)
        except OSError as error:
            raise OSError(f"cannot listen on {HOST}:{port}: {error.strerror}") from None

    @property
    def port(self) -> int:
        return self.server_address[1]

    @property
    def url(self) -> str:
        """The token follows #, which a browser sends nowhere. A cookie would reach all ports."""
        return f"http://{HOST}:{self.port}/#{self.token}"

    @functools.cached_property
    def replay_page(self) -> bytes:
        return replay_page(self.live.replay).encode()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), OSError):  # a closed tab is no fault
            super().handle_error(request, client_address)

    def shutdown_request(self, request: Any) -> None:
        """Read what is left of a request first, since closing on it would lose our answer."""
        with contextlib.suppress(OSError):
            request.shutdown(socket.SHUT_WR)
            request.settimeout(_LINGER_SECONDS)
            for _ in range(256):
                if not request.recv(MAX_BODY_BYTES):
                    break
        self.close_request(request)


@contextlib.contextmanager
def serving(live: LiveGame, port: int = 0) -> Iterator[GameServer]:
    with GameServer(live, port) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def has_screen() -> bool:
    """Whether there is a display. Without one, `webbrowser` might start a text browser."""
    if "SSH_CONNECTION" in os.environ or "SSH_TTY" in os.environ:
        return False
    return sys.platform in ("darwin", "win32") or any(
        map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY"))
    )


def open_in_browser(url: str) -> None:
    """Open it from a thread, since some browsers return only once they are closed."""
    threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()


class _Handler(BaseHTTPRequestHandler):
    server: GameServer
    protocol_version, timeout, disable_nagle_algorithm = "HTTP/1.1", 30, True

    def do_GET(self) -> None:
        self._answer(self._get)

    def do_POST(self) -> None:
        self._answer(self._post)

    def _answer(self, respond: Callable[[], tuple[str, bytes]]) -> None:
        """`respond` gives the content type and the body, or refuses."""
        try:
            self._check_site()
            self._send(HTTPStatus.OK, *respond())
        except _RefusedError as refusal:
            self.close_connection = True  # its body may be unread
            self._send(refusal.status, *_as_json({"error": str(refusal)}))

    def _check_site(self) -> None:
        host = self._header("Host")
        if not _OWN_HOST.fullmatch(host):
            raise _RefusedError(HTTPStatus.FORBIDDEN, f"the host must be {HOST} or localhost")
        if "Origin" in self.headers and self._header("Origin") != f"http://{host}":
            raise _RefusedError(HTTPStatus.FORBIDDEN, "requests from other sites are refused")

    def _check_token(self) -> None:
        if not _is_secret(self._header("Authorization"), f"Bearer {self.server.token}"):
            cause = "open the whole address that the command printed, with the part after #"
            raise _RefusedError(HTTPStatus.FORBIDDEN, cause)

    def _header(self, name: str) -> str:
        return ",".join(self.headers.get_all(name, ()))

    def _get(self) -> tuple[str, bytes]:
        server, live = self.server, self.server.live
        if self._header("Content-Length") not in ("", "0") or "Transfer-Encoding" in self.headers:
            raise _RefusedError(HTTPStatus.BAD_REQUEST, "a GET has no body")
        if self.path == "/":
            return _HTML, server.page
        if live.result and _is_secret(self.path, f"{server.replay_path}.html"):
            return _HTML, server.replay_page
        if live.result and _is_secret(self.path, f"{server.replay_path}.replay"):
            return _FILE, replay_bytes(live.replay)
        self._check_token()
        if self.path == "/setup":
            return _as_json(live.setup())
        if self.path == "/state":
            state = live.state()
            return _as_json(state | {"replay": server.replay_path if state["outcome"] else None})
        raise _RefusedError(HTTPStatus.NOT_FOUND, "there is no such page")

    def _post(self) -> tuple[str, bytes]:
        self._check_token()
        if self.path != "/command":
            raise _RefusedError(HTTPStatus.NOT_FOUND, "there is no such page")
        length = self._header("Content-Length")
        if not re.fullmatch("[0-9]{1,18}", length) or "Transfer-Encoding" in self.headers:
            raise _RefusedError(HTTPStatus.LENGTH_REQUIRED, "a command needs a Content-Length")
        if int(length) > MAX_BODY_BYTES:
            cause = f"a command is at most {MAX_BODY_BYTES >> 10} KB"
            raise _RefusedError(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, cause)
        try:
            if len(body := self.rfile.read(int(length))) < int(length):
                raise ValueError("the command is cut short")
            self.server.live.obey(json.loads(body))
        except (ValueError, TypeError, RecursionError) as error:
            raise _RefusedError(HTTPStatus.BAD_REQUEST, str(error)) from None
        return _as_json({})

    def _send(self, status: HTTPStatus, content_type: str, body: bytes) -> None:
        self.send_response(status)
        headers = _HEADERS | {"Content-Type": content_type, "Content-Length": str(len(body))}
        for name, value in headers.items():
            self.send_header(name, value)
        if self.close_connection:
            self.send_header("Connection", "close")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        """Log nothing, since the page asks many times a second."""


def _is_secret(given: str, secret: str) -> bool:
    return secrets.compare_digest(given.encode(errors="replace"), secret.encode())


def _as_json(value: object) -> tuple[str, bytes]:
    return _JSON, json.dumps(value, separators=(",", ":")).encode()
