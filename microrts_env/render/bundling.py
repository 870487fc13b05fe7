"""Joins a page's markup, styles and scripts into one file, so that users need no build step."""

import base64
import hashlib
import re
from collections.abc import Sequence
from pathlib import Path

STATIC = Path(__file__).with_name("static")
_IMPORT = re.compile(r'^import [^;]*"(?:[^";]*/)([\w.]+)";\n', re.MULTILINE)
_INCLUDE = re.compile(r"<!-- include ([\w.]+) -->\n")


def bundle(name: str, folders: Sequence[Path] = (), data: str = "", connects: bool = False) -> str:
    """The page made of `name`.html, .css and .js. `data` is base 64, and so holds no markup.

    Its policy lets only its own script and styles run, and lets it load nothing. With `connects`,
    it may talk to the server that it came from.
    """

    def read(file: str) -> str:
        paths = (folder / file for folder in (*folders, STATIC))
        return next(path for path in paths if path.exists()).read_text(encoding="utf-8")

    # The modules end up in one scope, each after those that it imports.
    modules: dict[str, str] = {}

    def add_module(file: str) -> None:
        if file not in modules:
            source = read(file)
            for imported in _IMPORT.findall(source):
                add_module(imported)
            modules[file] = _IMPORT.sub("", source)

    add_module(f"{name}.js")
    script, style = "".join(modules.values()), read("page.css") + read(f"{name}.css")
    body = _INCLUDE.sub(lambda found: read(found[1]), read(f"{name}.html"))
    policy = (
        f"default-src 'none'; script-src {_digest(script)}; style-src {_digest(style)}; "
        "img-src data:; base-uri 'none'; form-action 'none'"
    )
    if connects:
        policy += "; connect-src 'self'"
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>microRTS</title>
<link rel="icon" href="data:,">
<style>{style}</style>
</head>
<body>
<noscript>This page needs JavaScript.</noscript>
{body}<script id="data" type="text/plain">{data}</script>
<script type="module">{script}</script>
</body>
</html>
"""


def _digest(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
