"""`microrts fetch`, with a small archive of our own and an index on loopback."""

import base64
import hashlib
import http.server
import io
import json
import os
import shutil
import ssl
import subprocess
import tarfile
import threading
from pathlib import Path

import pytest
import truststore
from java_game import use_empty_cache

from agents.java import downloading, fetching, pip_settings
from agents.java.pip_settings import PipSettings
from microrts_env import Game, Map, official_map_names
from microrts_env.formats import release

INSIDE = f"{release.RELEASE}/gym_microrts/microrts"
PAGE, FILE = "/simple/gym-microrts/", f"/files/{fetching.ARCHIVE}"
LINKS = f'<a href="/files/other.whl">x</a><a href="../..{FILE}#sha256=0">x</a>'.encode()
READ_SETTINGS = PipSettings.read
JSON_PAGE = "application/vnd.pypi.simple.v1+json"
LEAVES_A_MARK = b"import os; open(os.environ['MARK_OF_THE_BACKEND'], 'w').close()"
BUILD_SYSTEM = b"[build-system]\nrequires = []\nbuild-backend = 'own'\nbackend-path = ['.']"
FILES = {
    f"{release.RELEASE}/setup.py": LEAVES_A_MARK,
    f"{release.RELEASE}/own.py": LEAVES_A_MARK,
    f"{release.RELEASE}/pyproject.toml": BUILD_SYSTEM,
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
    """An answer is a status, a body and perhaps headers. A list of them is used up in order."""

    def do_GET(self):
        server, login = self.server, self.headers["Authorization"]
        server.requests.append((self.path, login))
        server.accepted.append(self.headers["Accept"])
        answer = server.answers.get(self.path, (404, b""))
        if server.login not in (None, login):
            answer = 401, b""
        code, body, *headers = answer.pop(0) if isinstance(answer, list) else answer
        self.send_response(code)
        for name, value in ({"Content-Length": len(body)} | dict(*headers)).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *arguments):
        pass


def basic(login):
    return f"Basic {base64.b64encode(login.encode()).decode()}"


def redirect(location):
    return 302, b"", {"Location": location}


@pytest.fixture
def pip():
    """Pip's options, for a test to change."""
    return {"no-index": "true"}


@pytest.fixture
def content(monkeypatch, tmp_path, pip):
    use_empty_cache(monkeypatch, tmp_path / "cache")
    for name in list(os.environ):
        if name.upper().endswith(("_PROXY", "_CA_BUNDLE")) or name.startswith(("PIP_", "SSL_")):
            monkeypatch.delenv(name)
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setenv("NETRC", os.devnull)
    monkeypatch.setenv("MARK_OF_THE_BACKEND", str(tmp_path / "mark"))
    monkeypatch.setattr(PipSettings, "read", lambda: PipSettings(pip))
    monkeypatch.setattr(downloading, "_FIRST_PAUSE_SECONDS", 0)
    return expect(monkeypatch, archive_of(FILES))


@pytest.fixture
def serve(content):
    servers = []

    def start(login=None, tls=None):
        server = http.server.HTTPServer(("127.0.0.1", 0), Handler)
        server.requests, server.accepted, server.login = [], [], login and basic(login)
        server.answers = {PAGE: (200, LINKS), FILE: (200, content)}
        server.url = f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}"
        server.index = f"{server.url}/simple"
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        servers.append(server)
        return server

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()


def with_login(url, login):
    return url.replace("//", f"//{login}@", 1)


def cached():
    return sorted(path.name for path in release.cache_folder().glob("*"))


def test_it_downloads_once_from_the_index_that_pip_is_set_to(
    serve, microrts, monkeypatch, tmp_path
):
    index = serve()
    monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)
    monkeypatch.setenv("PIP_INDEX_URL", index.index)
    settings = READ_SETTINGS()
    assert settings.pages("gym-microrts") == [index.url + PAGE]
    monkeypatch.setattr(PipSettings, "read", lambda: settings)

    assert "GPL-3.0" in microrts("fetch")
    assert "already" in microrts("fetch")
    assert [path for path, _ in index.requests] == [PAGE, FILE]
    assert cached() == [release.RELEASE, fetching.ARCHIVE, "ready"]
    assert not list(tmp_path.rglob("*.java"))
    assert Game("duel").width == Game("maps/3x1/duel.xml").width == 3


def test_the_build_backend_never_runs(serve, tmp_path):
    assert fetching.fetch(index_url=serve().index)
    assert not (tmp_path / "mark").exists()
    exec((release.cache_folder() / release.RELEASE / "setup.py").read_text())
    assert (tmp_path / "mark").exists()


def test_the_default_index_is_read_from_pips_help(monkeypatch):
    monkeypatch.setenv("PIP_INDEX_URL", "https://index.invalid/simple")
    assert pip_settings.default_index() == "https://index.invalid/simple"


@pytest.mark.parametrize(
    ("path", "answer", "cause"),
    [
        (PAGE, (503, b""), "answered 503"),
        (PAGE, (200, b"\xff<a href>"), "does not list"),
        (PAGE, (200, f'<a href="file:///{fetching.ARCHIVE}">'.encode()), "does not list"),
        (PAGE, (200, b"[", {"Content-Type": JSON_PAGE}), "its JSON is no list"),
        (PAGE, (200, b'{"files": [1]}', {"Content-Type": JSON_PAGE}), "its JSON is no list"),
        (PAGE, redirect(PAGE), "redirects more than"),
        (FILE, redirect(f"file:///{fetching.ARCHIVE}"), "other than a web address"),
        (FILE, (404, b""), "answered 404"),
        (FILE, (200, b"other bytes"), "SHA-256"),
        (FILE, (200, b"short", {"Content-Length": 100}), "broke off"),
        (FILE, (200, bytes(5000)), "more than"),
    ],
)
def test_a_bad_download_leaves_nothing(serve, microrts, path, answer, cause):
    index = serve()
    index.answers[path] = answer
    error = microrts("fetch", "--index-url", index.index, code=2)
    assert cause in error
    assert "--archive" in error
    assert cached() == []


def test_another_index_is_tried_when_one_fails(serve, pip):
    broken, good = serve(), serve()
    broken.answers[FILE] = (200, b"other bytes")
    pip |= {"no-index": "", "index-url": broken.index, "extra-index-url": f"{good.index}/"}
    assert fetching.fetch()


def test_a_login_goes_to_its_index_only_and_is_never_shown(serve, microrts):
    index, files = serve(), serve()
    index.answers[PAGE] = (200, f'<a href="{files.url}{FILE}">'.encode())
    files.answers[FILE] = (403, b"")
    url = with_login(index.index, "me:s%40cret")
    assert "cret" not in microrts("fetch", "--index-url", url, code=2)
    assert index.requests == [(PAGE, basic("me:s@cret"))]
    assert files.requests == [(FILE, None)]


@pytest.mark.parametrize(("given", "sent"), [("me:secret", "me:secret"), ("token", "token:")])
def test_a_login_lasts_through_redirects_on_its_own_server(serve, content, given, sent):
    index, files = serve(login=sent), serve()
    index.answers = {
        PAGE: redirect(f"{index.url}/moved/page/"),
        "/moved/page/": (200, LINKS),
        FILE: redirect("/stored"),
        "/stored": redirect(files.url + FILE),
    }
    assert fetching.fetch(index_url=with_login(index.index, given))
    assert [login for _, login in index.requests] == [basic(sent)] * 4
    assert files.requests == [(FILE, None)]


def test_a_login_goes_from_http_to_https_but_not_back(content):
    plain, secure = "http://index.invalid/simple", "https://index.invalid/simple"
    assert pip_settings.login_for(secure, [with_login(plain, "me:pw")]) == ("me", "pw")
    assert pip_settings.login_for(plain, [with_login(secure, "me:pw")]) is None


def test_a_netrc_that_others_may_read_is_used(serve, monkeypatch, tmp_path):
    (tmp_path / ".netrc").write_text("machine 127.0.0.1 login me password secret")
    (tmp_path / ".netrc").chmod(0o644)
    monkeypatch.delenv("NETRC")
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    assert fetching.fetch(index_url=serve(login="me:secret").index)


@pytest.mark.parametrize("base", ["{url}/files/", "../../files/"])
def test_links_start_from_the_pages_base(serve, base):
    index = serve()
    page = f'<base href="{base.format(url=index.url)}"><a href="{fetching.ARCHIVE}">'
    index.answers[PAGE] = (200, page.encode())
    assert fetching.fetch(index_url=index.index)


def test_an_index_may_answer_in_json(serve):
    index = serve()
    page = {"files": [{"filename": fetching.ARCHIVE, "url": f"../..{FILE}", "hashes": {}}]}
    index.answers[PAGE] = (200, json.dumps(page).encode(), {"Content-Type": JSON_PAGE})
    assert fetching.fetch(index_url=index.index)
    assert index.accepted[0].startswith(JSON_PAGE)


def test_an_at_sign_in_the_path_and_a_label_of_gzip_do_no_harm(serve, content):
    index, path = serve(), f"/feed@release/{fetching.ARCHIVE}"
    index.answers[PAGE] = (200, f'<a href="{path}">'.encode())
    index.answers[path] = (200, content, {"Content-Encoding": "gzip"})
    assert fetching.fetch(index_url=index.index)


def test_a_passing_failure_is_retried(serve, content):
    index = serve()
    index.answers[PAGE] = [(503, b""), (503, b""), (200, LINKS)]
    index.answers[FILE] = [(503, b""), (200, b"cut", {"Content-Length": 100}), (200, content)]
    assert fetching.fetch(index_url=index.index)


@pytest.mark.parametrize(("code", "retries", "asked"), [(503, "", 6), (503, "0", 1), (404, "", 1)])
def test_it_retries_as_often_as_pip(serve, pip, code, retries, asked):
    index, pip["retries"] = serve(), retries
    index.answers[PAGE] = (code, b"")
    with pytest.raises(OSError, match=f"answered {code}"):
        fetching.fetch(index_url=index.index)
    assert len(index.requests) == asked


@pytest.mark.parametrize("from_pip", [True, False])
def test_a_proxy_is_used_even_for_a_trusted_host(serve, pip, monkeypatch, from_pip):
    index, proxy = serve(), serve()
    proxy.answers = {index.url + path: answer for path, answer in index.answers.items()}
    monkeypatch.delenv("no_proxy")
    pip["trusted-host"] = "127.0.0.1"
    if from_pip:
        pip["proxy"] = proxy.url.removeprefix("http://")
    else:
        monkeypatch.setenv("http_proxy", proxy.url)
    assert fetching.fetch(index_url=index.index)
    assert (len(proxy.requests), index.requests) == (2, [])


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    """Self-signed and with its key, alone in a folder under the name that OpenSSL looks for."""
    if not shutil.which("openssl"):
        pytest.skip("needs openssl")
    folder = tmp_path_factory.mktemp("certificates")

    def openssl(command):
        return subprocess.check_output(["openssl", *command.split()], cwd=folder, text=True)

    both = openssl(
        "req -x509 -newkey rsa:2048 -nodes -keyout - -subj /CN=index -days 2 "
        "-addext subjectAltName=IP:127.0.0.1"
    )
    (folder / "new").write_text(both)
    return (folder / "new").rename(folder / f"{openssl('x509 -hash -noout -in new').strip()}.0")


@pytest.fixture
def tls(certificate):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate)
    return context


@pytest.mark.slow
@pytest.mark.parametrize(
    ("setting", "value"),
    [
        ("cert", "{file}"),
        ("cert", "{file.parent}"),
        ("trusted-host", "127.0.0.1"),
        ("REQUESTS_CA_BUNDLE", "{file}"),
        ("CURL_CA_BUNDLE", "{file}"),
        ("SSL_CERT_FILE", "{file}"),
    ],
)
def test_a_server_is_trusted_as_by_pip(serve, pip, monkeypatch, certificate, tls, setting, value):
    index, pip["retries"] = serve(tls=tls), "0"
    with pytest.raises(OSError, match=r"(?i)certificate"):
        fetching.fetch(index_url=index.index)
    if setting.isupper():
        monkeypatch.setenv(setting, value.format(file=certificate))
    else:
        pip[setting] = value.format(file=certificate)
    assert fetching.fetch(index_url=index.index)


@pytest.mark.slow
def test_the_systems_certificates_serve_where_python_has_none(serve, monkeypatch, certificate, tls):
    """As with python.org's build for macOS. The system's store is a stand-in."""

    def with_system_store(protocol):
        context = ssl.SSLContext(protocol)
        context.load_verify_locations(certificate)
        return context

    for name in ("SSL_CERT_FILE", "SSL_CERT_DIR"):
        monkeypatch.setenv(name, os.devnull)
    monkeypatch.setattr(truststore, "SSLContext", with_system_store)
    assert fetching.fetch(index_url=serve(tls=tls).index)


@pytest.mark.slow
def test_pips_client_certificate_is_shown(serve, pip, certificate, tls):
    tls.verify_mode = ssl.CERT_REQUIRED
    tls.load_verify_locations(certificate)
    index = serve(tls=tls)
    pip |= {"cert": str(certificate), "retries": "0"}
    with pytest.raises(OSError, match="could not download"):
        fetching.fetch(index_url=index.index)
    pip["client-cert"] = str(certificate)
    assert fetching.fetch(index_url=index.index)


@pytest.mark.parametrize(
    "place", ["files", f"files/{fetching.ARCHIVE}", "pages", "pages/index.html"]
)
def test_pips_local_links_serve_without_an_index(content, pip, tmp_path, place):
    with pytest.raises(OSError, match="no index"):
        fetching.fetch()
    for folder in ("files", "pages"):
        (tmp_path / folder).mkdir()
    (tmp_path / "files" / fetching.ARCHIVE).write_bytes(content)
    (tmp_path / "pages/index.html").write_text(f'<a href="..{FILE}">')
    pip["find-links"] = str(tmp_path / place)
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
