"""The manual builds as a site that works offline, and a broken link fails the build."""

import re
import shutil

import pytest
from api_surface import MODULES, SB3
from browsing import chromium, required, tab
from playing import run_python
from recordings import ROOT

pytestmark = pytest.mark.slow


def build(root, site):
    required("mkdocs", "docs")
    return run_python("-m", "mkdocs", "build", "--site-dir", site, cwd=root)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    done = build(ROOT, folder)
    assert done.returncode == 0, done.stderr
    return folder


def test_the_reference_has_every_public_name_and_command(site):
    pinned = (ROOT / "tests" / "api.txt").read_text("utf-8")
    for module in [*MODULES, SB3]:
        page = (site / "api" / f"{module}.html").read_text("utf-8")
        names = set(re.findall(rf"^{module}\.(\w+)[(:]", pinned, re.MULTILINE))
        assert names
        assert names <= set(re.findall(r'<h2 id="[\w.]*\.(\w+)"', page))
    page = (site / "api" / "Commands.html").read_text("utf-8")
    assert set(re.findall(r"^microrts (\w+)", pinned, re.MULTILINE)) == set(
        re.findall(r'<h2 id="microrts-(\w+)"', page)
    )


def test_it_is_searched_from_files_and_loads_nothing_else(site):
    with chromium() as browser, tab(browser, viewport={"width": 1400, "height": 900}) as page:
        loaded = []
        page.on("request", lambda request: loaded.append(request.url))
        page.route(re.compile("^https?:"), lambda route: route.abort())
        page.goto((site / "index.html").as_uri())
        page.get_by_role("textbox", name="Search").press_sequentially("doctrine")
        page.locator(".md-search-result__link[href*='glossary.html']").first.wait_for()
        page.goto((site / "docs" / "strategies.html").as_uri())
        page.locator("article a[href$='own_strategies.py.html']").first.click()
        assert "def thompson" in page.locator("article").inner_text()
    assert [url for url in loaded if not url.startswith(("file:", "data:"))] == []


def test_every_kind_of_broken_link_fails_the_build(tmp_path):
    root = tmp_path / "clone"
    shutil.copytree(ROOT, root, ignore=shutil.ignore_patterns(".*", "node_modules", "site"))
    broken = {
        "README.md": ["docs/no-page.md", "docs/install.md#no-heading"],
        "docs/install.md": ["#no-own-heading", "../examples/no_file.py", "figures/no-picture.png"],
    }
    for name, targets in broken.items():
        with (root / name).open("a", encoding="utf-8") as page:
            page.writelines(f"\n[a link]({target})\n" for target in targets)
    (root / "docs" / "unlisted.md").write_text("# In no navigation\n", "utf-8")
    done = build(root, tmp_path / "site")
    assert done.returncode == 1
    warnings = done.stderr.partition("WARNING")[2]
    for target in ("unlisted.md", *(target for each in broken.values() for target in each)):
        assert target in warnings
    assert "Aborted with 6 warnings" in done.stdout + done.stderr
