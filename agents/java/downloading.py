"""Downloads one file of a project from wherever pip would get it.

`pip download` will not do, since it runs a source archive's build backend. Unearth reads the
indexes' pages. Its `PackageFinder` is not used: it does not retry, ignores a token for a login and
a `.netrc` that others may read, and leaves the proxy out for a trusted host.
"""

import time
from collections.abc import Iterator
from typing import NamedTuple
from urllib.parse import unquote, urldefrag, urljoin, urlsplit

import httpx2
from unearth import Link
from unearth.collector import IndexHTMLParser, IndexPage, parse_json_response

from agents.java.pip_settings import PipSettings, login_for, without_login

_JSON_PAGE = "application/vnd.pypi.simple.v1+json"
_ANY_PAGE = f"{_JSON_PAGE}, application/vnd.pypi.simple.v1+html; q=0.1, text/html; q=0.01"
_MAX_PAGE_BYTES = 16 * 2**20
_MAX_REDIRECTS = 30
_WEB_SCHEMES = ("http", "https")
_RETRIED_STATUSES = (500, 502, 503, 520, 527)  # as pip
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.25, 120


class _TransientError(OSError):
    """A failure that another attempt may not have."""


class _Reply(NamedTuple):
    url: str
    """After any redirects."""
    content_type: str
    content: bytes


class Source:
    """An index's page for one project, or a place of `find-links`.

    Whatever a server or a setting causes is raised as an `OSError` or a `ValueError`.
    """

    def __init__(self, page: str, settings: PipSettings) -> None:
        self._page, self._settings = page, settings

    def download(self, name: str, limit: int) -> bytes:
        """The file of this name, if it has at most `limit` bytes."""
        for url in self._file_urls():
            listed_name = unquote(urlsplit(url).path.rpartition("/")[2])
            if listed_name.replace("_", "-") == name:
                return self._get(url, "*/*", limit).content
        raise OSError("it does not list the file")

    def _file_urls(self) -> Iterator[str]:
        page = Link(self._page)
        yield page.url  # `find-links` may name the file itself
        if page.is_file and (folder := page.file_path).is_dir():
            yield from (path.as_uri() for path in folder.iterdir())
            if not (folder / "index.html").is_file():
                return
            page = Link.from_path(folder / "index.html")
        for url in _urls_in(self._get(page.url, _ANY_PAGE, _MAX_PAGE_BYTES)):
            if urlsplit(url).scheme in (*_WEB_SCHEMES, page.parsed.scheme):
                yield urldefrag(url).url

    def _get(self, url: str, accept: str, limit: int) -> _Reply:
        if (link := Link(url)).is_file:
            with link.file_path.open("rb") as file:
                return _Reply(url, "", _within_limit(file.read(limit + 1), limit))
        for attempt in range(self._settings.retries):
            try:
                return self._get_from_server(url, accept, limit)
            except _TransientError:
                time.sleep(min(_FIRST_PAUSE_SECONDS * 2**attempt, _LONGEST_PAUSE_SECONDS))
        return self._get_from_server(url, accept, limit)

    def _get_from_server(self, url: str, accept: str, limit: int) -> _Reply:
        """Redirects are followed here, since each server has its own login, proxy and trust."""
        visited = [self._page]
        for _ in range(_MAX_REDIRECTS):
            try:
                with (
                    self._client(url, accept, login_for(url, visited)) as client,
                    client.stream("GET", without_login(url)) as response,
                ):
                    if not response.has_redirect_location:
                        content_type = response.headers.get("Content-Type", "")
                        return _Reply(url, content_type, _content_of(response, limit))
            except httpx2.TransportError as error:
                raise _TransientError(str(error) or type(error).__name__) from None
            except (httpx2.HTTPError, httpx2.InvalidURL, ImportError) as error:
                raise OSError(error) from None  # a SOCKS proxy needs a package of its own
            visited.append(url)
            url = urljoin(url, response.headers["Location"])
            if urlsplit(url).scheme not in _WEB_SCHEMES:
                raise OSError("it redirects to something other than a web address")
        raise OSError(f"it redirects more than {_MAX_REDIRECTS} times")

    def _client(self, url: str, accept: str, login: tuple[str, str] | None) -> httpx2.Client:
        is_https = urlsplit(url).scheme == "https"
        return httpx2.Client(
            auth=login,
            headers={"Accept": accept, "Accept-Encoding": "identity"},
            verify=self._settings.ssl_context(url) if is_https else True,
            proxy=self._settings.proxy(url),
            timeout=self._settings.timeout,
            trust_env=False,  # the settings have read the environment, in pip's way
        )


def _content_of(response: httpx2.Response, limit: int) -> bytes:
    if not response.is_success:
        cause = f"the server answered {response.status_code} {response.reason_phrase}"
        raise (_TransientError if response.status_code in _RETRIED_STATUSES else OSError)(cause)
    content = bytearray()
    try:
        # Raw, since some servers label a .tar.gz as compressed for the transfer.
        for chunk in response.iter_raw():
            content += chunk
            if len(content) > limit:
                break
    except httpx2.TransportError:
        raise _TransientError(f"the download broke off after {len(content):,} bytes") from None
    return _within_limit(bytes(content), limit)


def _within_limit(content: bytes, limit: int) -> bytes:
    if len(content) > limit:
        raise ValueError(f"it sent more than the {limit:,} bytes expected")
    return content


def _urls_in(page: _Reply) -> list[str]:
    """Where the links of a page in HTML or JSON lead."""
    if page.content_type.lower().startswith(_JSON_PAGE):
        listing = IndexPage(Link(page.url), page.content, None, page.content_type)
        try:
            return [link.url for link in parse_json_response(listing)]
        except (AttributeError, RecursionError, TypeError, ValueError):
            raise ValueError("its JSON is no list of a project's files") from None
    parser = IndexHTMLParser()
    parser.feed(page.content.decode(errors="replace"))
    base = urljoin(page.url, parser.base_url)
    return [urljoin(base, target) for anchor in parser.anchors if (target := anchor.get("href"))]
