"""`microrts fetch`, with a small archive of our own and an index on loopback."""

import base64
import hashlib
import http.server
import io
import os
import tarfile
import threading
from pathlib import Path

import pytest
from java_game import use_empty_cache

from agents.java import fetching, package_index
from microrts_env import Game, Map, official_map_names
from microrts_env.formats import release

INSIDE = f"{release.RELEASE}/gym_microrts/microrts"
PAGE, FILE = "/simple/gym-microrts/", f"/files/{fetching.ARCHIVE}"
LINKS = f'<a href="/files/other.whl">x</a><a href="../..{FILE}#sha256=0">x</a>'.encode()
FILES = {
    f"{release.RELEASE}/setup.py": b"raise SystemExit('the build backend ran')",
    f"{INSIDE}/microrts.jar": b"jar",
    f"{INSIDE}/src/Game.java": b"source",
    f"{INSIDE}/maps/3x1/duel.xml": b"W . w",
}


def archive_of(files):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz") as tar:
        for name, data in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(data)
            tar.addfile(member, io.BytesIO(data))
    return packed.getvalue()


def expect(monkeypatch, content):
    monkeypatch.setattr(fetching, "SHA256", hashlib.sha256(content).hexdigest())
    monkeypatch.setattr(fetching, "SIZE", len(content))
    return content


class Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append((self.path, self.headers["Authorization"]))
        code, body, *promised = self.server.answers.get(self.path, (404, b""))
        self.send_response(code)
        self.send_header("Content-Length", promised[0] if promised else len(body))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def content(monkeypatch, tmp_path):
    use_empty_cache(monkeypatch, tmp_path / "cache")
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setenv("NETRC", os.devnull)
    monkeypatch.setattr(fetching, "pip_settings", lambda: {"no-index": "true"})
    return expect(monkeypatch, archive_of(FILES))


@pytest.fixture
def serve(content):
    servers = []

    def start():
        server = http.server.HTTPServer(("127.0.0.1", 0), Handler)
        server.requests, server.answers = [], {PAGE: (200, LINKS), FILE: (200, content)}
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        servers.append(server)
        return server

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


def cached():
    return sorted(path.name for path in release.cache_folder().glob("*"))


def test_it_downloads_once_from_the_index_that_pip_is_set_to(
    serve, microrts, monkeypatch, tmp_path
):
    index = serve()
    for name in [name for name in os.environ if name.startswith("PIP_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)
    monkeypatch.setenv("PIP_INDEX_URL", f"{index.url}/simple")
    settings = package_index.pip_settings()
    assert settings["index-url"] == f"{index.url}/simple"
    monkeypatch.setattr(fetching, "pip_settings", lambda: settings)

    assert "GPL-3.0" in microrts("fetch")
    assert "already" in microrts("fetch")
    assert [path for path, _ in index.requests] == [PAGE, FILE]
    assert cached() == [release.RELEASE, fetching.ARCHIVE, "ready"]
    assert not list(tmp_path.rglob("*.java"))
    assert Game("duel").width == Game("maps/3x1/duel.xml").width == 3


def test_the_default_index_is_read_from_pips_help(monkeypatch):
    monkeypatch.setenv("PIP_INDEX_URL", "https://index.invalid/simple")
    assert package_index.default_index() == "https://index.invalid/simple"


@pytest.mark.parametrize(
    ("path", "answer", "cause"),
    [
        (PAGE, (503, b""), "answered 503"),
        (PAGE, (200, b"\xff<a href>"), "does not list"),
        (PAGE, (200, f'<a href="file:///{fetching.ARCHIVE}">'.encode()), "does not list"),
        (FILE, (404, b""), "answered 404"),
        (FILE, (200, b"other bytes"), "SHA-256"),
        (FILE, (200, b"short", 100), "broke off"),
        (FILE, (200, bytes(5000)), "more than"),
    ],
)
def test_a_bad_download_leaves_nothing(serve, microrts, path, answer, cause):
    index = serve()
    index.answers[path] = answer
    error = microrts("fetch", "--index-url", f"{index.url}/simple", code=2)
    assert cause in error
    assert "--archive" in error
    assert cached() == []


def test_another_index_is_tried_when_one_fails(serve, monkeypatch):
    broken, good = serve(), serve()
    broken.answers[FILE] = (200, b"other bytes")
    settings = {"index-url": f"{broken.url}/simple", "extra-index-url": f"{good.url}/simple/"}
    monkeypatch.setattr(fetching, "pip_settings", lambda: settings)
    assert fetching.fetch()


def test_a_login_goes_to_its_index_only_and_is_never_shown(serve, microrts):
    index, files = serve(), serve()
    index.answers[PAGE] = (200, f'<a href="{files.url}{FILE}">'.encode())
    files.answers[FILE] = (403, b"")
    url = index.url.replace("//", "//me:s%40cret@") + "/simple"
    assert "cret" not in microrts("fetch", "--index-url", url, code=2)
    assert index.requests == [(PAGE, f"Basic {base64.b64encode(b'me:s@cret').decode()}")]
    assert files.requests == [(FILE, None)]


def test_pips_folders_of_links_serve_without_an_index(content, monkeypatch, tmp_path):
    with pytest.raises(OSError, match="no index"):
        fetching.fetch()
    (tmp_path / fetching.ARCHIVE).write_bytes(content)
    settings = {"no-index": "1", "find-links": str(tmp_path)}
    monkeypatch.setattr(fetching, "pip_settings", lambda: settings)
    assert fetching.fetch()


def test_a_local_copy_is_checked_too(content, microrts, tmp_path):
    copy = tmp_path / "copy.tgz"
    assert "No such file" in microrts("fetch", "--archive", copy, code=2)
    copy.write_bytes(content + b"\0")
    assert "SHA-256" in microrts("fetch", "--archive", copy, code=2)
    assert official_map_names() == cached() == []
    copy.write_bytes(content)
    microrts("fetch", "--archive", copy)
    assert official_map_names() == ["duel"]


@pytest.mark.parametrize("name", ["outside", f"{release.RELEASE}/../../../outside"])
def test_no_file_lands_outside_the_folder(content, monkeypatch, tmp_path, name):
    (tmp_path / "copy").write_bytes(expect(monkeypatch, archive_of(FILES | {name: b""})))
    with pytest.raises(ValueError, match="outside its own folder"):
        fetching.fetch(tmp_path / "copy")
    assert list(tmp_path.rglob("outside")) == cached() == []


def test_an_interrupted_fetch_leaves_nothing(content, monkeypatch, tmp_path):
    (tmp_path / "copy").write_bytes(content)
    write = Path.write_bytes

    def interrupted(path, data):
        if path.suffix == ".xml":
            raise KeyboardInterrupt
        return write(path, data)

    monkeypatch.setattr(Path, "write_bytes", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fetching.fetch(tmp_path / "copy")
    assert cached() == []


def test_a_cache_of_the_first_release_is_kept_and_a_damaged_one_restored(content):
    folder = release.cache_folder()
    for name, data in (FILES | {fetching.ARCHIVE: content, "ready": b""}).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(data)
    assert not fetching.fetch()
    (release.java_folder() / "maps/3x1/duel.xml").write_text("W w")
    assert fetching.fetch()
    assert Map.load("duel").width == 3
