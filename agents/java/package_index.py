"""Reads a file's bytes from wherever pip would get them.

`pip download` itself will not do: it runs a source archive's build backend.
"""

import ast
import base64
import contextlib
import http.client
import netrc
import os
import re
import shutil
import ssl
import subprocess
import sys
import urllib.error
import urllib.request
from collections.abc import Iterator
from dataclasses import dataclass
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urldefrag, urljoin, urlsplit

FAULTS = (OSError, ValueError, http.client.HTTPException)
"""All that a server or a setting can cause."""
_MAX_PAGE_BYTES = 16 * 2**20
_SECTIONS = ("global", "download", ":env:")  # each overrides those before it
_TRUE = ("1", "true", "yes", "on", "y", "t")


def pip_settings() -> dict[str, str]:
    """By option, such as `index-url`, from pip's files and environment variables."""
    listed = re.findall(r"^(\S+?)\.([\w-]+)=(['\"].*['\"])$", _ask_pip("config", "list"), re.M)
    return {
        name: ast.literal_eval(value)
        for wanted in _SECTIONS
        for section, name, value in listed
        if section == wanted
    }


def default_index() -> str:
    """Pip's own, which only its help tells."""
    text = _ask_pip("download", "--help")
    if found := re.search(r"--index-url <url>.*?\(default:?\s+(\w+://[^\s)]+)\)", text, re.DOTALL):
        return found[1]
    raise OSError("pip names no package index: give one with --index-url")


def _ask_pip(*arguments: str) -> str:
    """Empty without a pip. An environment that has none may still find the system's."""
    others = [[path] for name in ("pip", "pip3") if (path := shutil.which(name))]
    environment = os.environ | {"COLUMNS": "1000", "NO_COLOR": "1", "PIP_QUIET": "0"}
    for pip in [[sys.executable, "-P", "-m", "pip"], *others]:
        done = subprocess.run([*pip, *arguments], capture_output=True, text=True, env=environment)
        if done.returncode == 0:
            return done.stdout
        if "No module named pip" not in done.stderr:
            raise OSError(f"pip cannot tell its settings: {(done.stderr or done.stdout).strip()}")
    return ""


def without_login(url: str) -> str:
    return re.sub(r"(?<=//)[^/]*@", "", url, count=1)


@dataclass(frozen=True)
class PackageIndex:
    """Pip's indexes and folders of links, reached with its certificates, proxy and logins."""

    settings: dict[str, str]

    def pages(self, project: str) -> list[str]:
        """The URLs that may list the project's files."""
        indexes = []
        if self.settings.get("no-index", "").lower() not in _TRUE:
            indexes = [self.settings.get("index-url") or default_index()]
            indexes += self.settings.get("extra-index-url", "").split()
        pages = [_as_url(place) for place in self.settings.get("find-links", "").split()]
        return pages + [f"{_as_url(index).rstrip('/')}/{project}/" for index in indexes]

    def links(self, page: str) -> Iterator[tuple[str, str]]:
        """Each file's name and URL."""
        if urlsplit(page).scheme == "file" and (folder := _local_path(page)).is_dir():
            yield from ((path.name, path.as_uri()) for path in folder.iterdir())
            if not (folder / "index.html").is_file():
                return
            page = (folder / "index.html").as_uri()
        content, base = self._get(page, _MAX_PAGE_BYTES, page, "text/html")
        anchors = _Anchors()
        anchors.feed(content.decode(errors="replace"))
        for target in anchors.targets:
            url = urldefrag(urljoin(base, target)).url
            if urlsplit(url).scheme in ("http", "https", urlsplit(page).scheme):
                yield unquote(urlsplit(url).path.rpartition("/")[2]), url

    def read(self, url: str, limit: int, page: str) -> bytes:
        """The file that `page` links to, if it has at most `limit` bytes."""
        return self._get(url, limit, page, "*/*")[0]

    def _get(self, url: str, limit: int, page: str, accepted: str) -> tuple[bytes, str]:
        """The content, and its URL after any redirects."""
        request = urllib.request.Request(without_login(url), headers={"Accept": accepted})
        if login := _login(url, page):
            token = base64.b64encode(login.encode()).decode()
            request.add_unredirected_header("Authorization", f"Basic {token}")
        seconds = self.settings.get("timeout") or self.settings.get("default-timeout") or 15
        try:
            with self._opener(url).open(request, timeout=float(seconds)) as response:
                content = response.read(limit + 1)
                promised = response.headers.get("Content-Length", "")
        except urllib.error.HTTPError as error:
            with error:
                raise OSError(f"the server answered {error.code} {error.reason}") from None
        except urllib.error.URLError as error:
            raise OSError(getattr(error.reason, "strerror", None) or error.reason) from None
        if len(content) > limit:
            raise ValueError(f"it sent more than the {limit:,} bytes expected")
        if promised.isdecimal() and len(content) < int(promised):
            raise OSError(f"the download broke off after {len(content):,} bytes")
        return content, response.url

    def _opener(self, url: str) -> urllib.request.OpenerDirector:
        proxy, parts = self.settings.get("proxy"), urlsplit(without_login(url))
        bundle = self.settings.get("cert") or os.environ.get("REQUESTS_CA_BUNDLE")
        context = ssl.create_default_context(cafile=os.path.expanduser(bundle) if bundle else None)
        if own := self.settings.get("client-cert"):
            context.load_cert_chain(os.path.expanduser(own))
        if {parts.hostname, parts.netloc} & set(self.settings.get("trusted-host", "").split()):
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        return urllib.request.build_opener(
            urllib.request.ProxyHandler({"http": proxy, "https": proxy} if proxy else None),
            urllib.request.HTTPSHandler(context=context),
        )


def _login(url: str, page: str) -> str | None:
    """An index's login goes to its own server only."""
    target, index = urlsplit(url), urlsplit(page)
    is_same = urlsplit(without_login(url))[:2] == urlsplit(without_login(page))[:2]
    for source in (target, index) if is_same else (target,):
        if source.username is not None:
            return f"{unquote(source.username)}:{unquote(source.password or '')}"
    with contextlib.suppress(OSError, netrc.NetrcParseError):
        if entry := netrc.netrc(os.environ.get("NETRC")).hosts.get(target.hostname or ""):
            return f"{entry[0]}:{entry[2]}"
    return None


def _as_url(place: str) -> str:
    is_url = re.match(r"https?://|file:", place, re.IGNORECASE)
    return place if is_url else Path(place).expanduser().absolute().as_uri()


def _local_path(url: str) -> Path:
    return Path(urllib.request.url2pathname(urlsplit(url).path))


class _Anchors(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.targets: list[str] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "a" and (target := dict(attrs).get("href")):
            self.targets.append(target)
