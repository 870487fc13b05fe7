"""MkDocs hooks that give the site the layout of the repository.

The README is the home page, docs/ is in docs/, and any other file that a page links to has a page
at its own path. So a relative link is the same in the Markdown and in the site.
"""

import logging
import posixpath
import re
import runpy
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[2]
_REFERENCE = runpy.run_path(str(Path(__file__).with_name("api_pages.py")))["pages"]()
_ROW = re.compile(r"^\|([^|\n]*)\| \[(.*?)\]\((docs/[^)#]*)\) \|", re.MULTILINE)
_LANGUAGES = {".py": "python", ".toml": "toml", ".yml": "yaml", ".js": "js", ".txt": "text"}
_log = logging.getLogger("mkdocs.hooks")


class SourcePage(File):
    """A file of the repository, shown with highlighting."""

    def is_documentation_page(self) -> bool:
        return True


def on_config(config: MkDocsConfig) -> None:
    table = (ROOT / "README.md").read_text("utf-8").partition("\n## Manual\n")[2]
    config.nav = [{"Home": "README.md"}]
    for section, title, path in _ROW.findall(table):
        if section.strip():
            config.nav.append({section.strip(): (pages := [])})
        pages.append({title: path})
    reference = [{title: f"api/{title}.md"} for title in _REFERENCE]
    config.nav.append({"Classes, functions and commands": reference})


def on_files(files: Files, config: MkDocsConfig) -> Files:
    def stored(path: str) -> File:
        return File(path, str(ROOT), config.site_dir, config.use_directory_urls)

    def made(path: str, content: str, kind: type[File] = File, **fields: Any) -> File:
        file = kind(path, None, config.site_dir, config.use_directory_urls, **fields)
        file.content_string = content
        return file

    ours = [file for file in files if file.src_dir == config.docs_dir]
    for file in ours:
        files.remove(file)
    for file in ours:
        if not file.src_uri.startswith("tools/"):
            files.append(stored(f"docs/{file.src_uri}"))
    files.append(stored("README.md"))
    for path in sorted(set(_linked(files)) - files.src_uris.keys()):
        if (language := _LANGUAGES.get(Path(path).suffix)) is None:
            files.append(stored(path))
            continue
        source = (ROOT / path).read_text("utf-8")
        page = f"---\nsearch: {{exclude: true}}\n---\n# {path}\n\n````{language}\n{source}````\n"
        unlisted = InclusionLevel.NOT_IN_NAV
        files.append(made(path, page, SourcePage, dest_uri=f"{path}.html", inclusion=unlisted))
    for title, page in _REFERENCE.items():
        files.append(made(f"api/{title}.md", page))
    return files


def _linked(files: Files) -> Iterator[str]:
    """The files of the repository that the pages link to. MkDocs reports any other target."""
    for file in files.documentation_pages():
        for target in re.findall(r"\]\(([^)#:]+)[)#]", file.content_string):
            path = posixpath.normpath(posixpath.join(posixpath.dirname(file.src_uri), target))
            if not path.startswith(("..", "/")) and (ROOT / path).is_file():
                yield path


def on_page_content(html: str, page: Page, files: Files, **_: Any) -> str:
    """A docstring names a page of the manual by its path, which becomes a link."""

    def link(found: re.Match[str]) -> str:
        if (file := files.get_file_from_path(found[0])) is None:
            _log.warning(
                "A docstring in %s names %s, which is no page.", page.file.src_uri, found[0]
            )
            return found[0]
        return f'<a href="{file.url_relative_to(page.file)}">{found[0]}</a>'

    is_reference = page.file.src_uri.startswith("api/")
    return re.sub(r"\bdocs/[\w-]+\.md", link, html) if is_reference else html
