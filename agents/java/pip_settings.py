"""Pip's configuration, as pip itself reports it: where to look for a file, and how to connect."""

import ast
import contextlib
import netrc
import os
import re
import shutil
import ssl
import subprocess
import sys
import urllib.request
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote, urlsplit

import truststore

_SECTIONS = ("global", "download", ":env:")  # each overrides those before it
_TRUE = ("1", "true", "yes", "on", "y", "t")
_DEFAULT_TIMEOUT, _DEFAULT_RETRIES = 15, 5


@dataclass(frozen=True)
class PipSettings:
    options: dict[str, str]
    """By name, such as `index-url`."""

    @staticmethod
    def read() -> "PipSettings":
        """From pip's files and environment variables."""
        text = _ask_pip("config", "list")
        listed = re.findall(r"^(\S+?)\.([\w-]+)=(['\"].*['\"])$", text, re.MULTILINE)
        options = {
            name: ast.literal_eval(value)
            for wanted in _SECTIONS
            for section, name, value in listed
            if section == wanted
        }
        return PipSettings(options)

    def with_only_index(self, url: str) -> "PipSettings":
        others = dict.fromkeys(("no-index", "extra-index-url", "find-links"), "")
        return PipSettings(self.options | others | {"index-url": url})

    def pages(self, project: str) -> list[str]:
        """The URLs that may list the project's files."""
        pages = [_as_url(place) for place in self._words("find-links")]
        if self.options.get("no-index", "").lower() in _TRUE:
            return pages
        indexes = self.options.get("index-url") or default_index(), *self._words("extra-index-url")
        return pages + [f"{_as_url(index).rstrip('/')}/{project}/" for index in indexes]

    @property
    def timeout(self) -> float:
        given = self.options.get("timeout") or self.options.get("default-timeout")
        return float(given or _DEFAULT_TIMEOUT)

    @property
    def retries(self) -> int:
        return int(self.options.get("retries") or _DEFAULT_RETRIES)

    def proxy(self, url: str) -> str | None:
        parts = urlsplit(without_login(url))
        proxy = self.options.get("proxy") or urllib.request.getproxies().get(parts.scheme)
        if not proxy or urllib.request.proxy_bypass(parts.netloc):
            return None
        return proxy if "://" in proxy else f"http://{proxy}"

    def ssl_context(self, url: str) -> ssl.SSLContext:
        parts = urlsplit(without_login(url))
        bundle = (
            self.options.get("cert")
            or os.environ.get("REQUESTS_CA_BUNDLE")
            or os.environ.get("CURL_CA_BUNDLE")
        )
        if {parts.hostname, parts.netloc} & set(self._words("trusted-host")):
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        elif bundle:
            context = _trusting(Path(bundle).expanduser())
        else:  # the system's certificates too, since python.org's build for macOS has none
            context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            context.load_default_certs()
        if own := self.options.get("client-cert"):
            context.load_cert_chain(os.path.expanduser(own))
        return context

    def _words(self, option: str) -> list[str]:
        return self.options.get(option, "").split()


def default_index() -> str:
    """The index that pip uses if none is set, which only its help tells."""
    text = _ask_pip("download", "--help")
    if found := re.search(r"--index-url <url>.*?\(default:?\s+(\w+://[^\s)]+)\)", text, re.DOTALL):
        return found[1]
    raise OSError("pip names no package index: give one with --index-url")


def _ask_pip(*arguments: str) -> str:
    """The output of this environment's pip, or else of the system's. Empty if there is no pip."""
    others = [[path] for name in ("pip", "pip3") if (path := shutil.which(name))]
    environment = os.environ | {"COLUMNS": "1000", "NO_COLOR": "1", "PIP_QUIET": "0"}
    for pip in [[sys.executable, "-P", "-m", "pip"], *others]:
        done = subprocess.run([*pip, *arguments], capture_output=True, text=True, env=environment)
        if done.returncode == 0:
            return done.stdout
        if "No module named pip" not in done.stderr:
            raise OSError(f"pip cannot tell its settings: {(done.stderr or done.stdout).strip()}")
    return ""


def _as_url(place: str) -> str:
    is_url = re.match(r"https?://|file:", place, re.IGNORECASE)
    return place if is_url else Path(place).expanduser().absolute().as_uri()


def _trusting(certificates: Path) -> ssl.SSLContext:
    if certificates.is_dir():
        return ssl.create_default_context(capath=certificates)
    if not certificates.exists():
        raise FileNotFoundError(f"the certificates {certificates} do not exist")
    return ssl.create_default_context(cafile=certificates)


# Logins


def without_login(url: str) -> str:
    return re.sub(r"(?<=//)[^/]*@", "", url, count=1)


def login_for(url: str, earlier_urls: list[str]) -> tuple[str, str] | None:
    """The user and password in the URL, in an earlier one of the same server, or in `.netrc`."""
    for source in (url, *earlier_urls):
        parts = urlsplit(source)
        if parts.username is not None and _is_same_server(source, url):
            return unquote(parts.username), unquote(parts.password or "")
    return _netrc_login(urlsplit(url).hostname or "")


def _is_same_server(source: str, target: str) -> bool:
    """A login may go from HTTP to HTTPS, but not back."""
    old, new = urlsplit(without_login(source)), urlsplit(without_login(target))
    return old.netloc == new.netloc and new.scheme in (old.scheme, "https")


def _netrc_login(host: str) -> tuple[str, str] | None:
    # The file is always named, since `netrc()` refuses a default one that others may read.
    names = [os.environ["NETRC"]] if "NETRC" in os.environ else ["~/.netrc", "~/_netrc"]
    for name in names:
        with contextlib.suppress(OSError, UnicodeError, netrc.NetrcParseError):
            if entry := netrc.netrc(os.path.expanduser(name)).hosts.get(host):
                user, _account, password = entry
                return user, password
    return None
