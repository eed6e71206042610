import re
import runpy
from collections import Counter
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

from trafftrack_ros.nodes import graph

ROOT = Path(__file__).resolve().parents[1]
FOLDERS = "benchmarks", "launch", "test", "tools", graph.PACKAGE
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@cache
def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def spans(page):
    return [span for token in tokens(page) for span in token.children or ()]


def anchors(page):
    """As GitHub makes them from the headings."""
    seen, found = Counter(), set()
    for opening, heading in zip(tokens(page), tokens(page)[1:], strict=False):
        if opening.type == "heading_open":
            name = re.sub(r"[^\w -]", "", "".join(span.content for span in heading.children).lower()).replace(" ", "-")
            found.add(f"{name}-{seen[name]}" if seen[name] else name)
            seen[name] += 1
    return found


def links(page):
    """The file and the anchor of each link or image within the repository."""
    for span in spans(page):
        if (target := span.attrs.get("href") or span.attrs.get("src")) and not (url := urlsplit(target)).scheme:
            yield (page.parent / unquote(url.path)).resolve() if url.path else page, unquote(url.fragment)


def dead_links(page):
    return [(to, anchor) for to, anchor in links(page) if not to.exists() or (anchor and anchor not in anchors(to))]


def test_a_dead_link_image_and_anchor_are_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# A run's `site.yaml`\n[a](#a-runs-siteyaml) [b](page.md#gone) [c](gone.md) ![d](gone.png)")
    assert [anchor or to.name for to, anchor in dead_links(page)] == ["gone", "gone.md", "gone.png"]


def test_no_link_or_anchor_is_dead():
    assert {page: dead for page in PAGES if (dead := dead_links(page))} == {}


def test_another_page_links_to_every_page_and_image():
    linked = {to for page in PAGES for to, _ in links(page) if to != page}
    assert {path for path in (ROOT / "docs").rglob("*") if path.is_file()} - linked == set()


def test_the_modules_that_the_docs_name_exist():
    named = {span.content for page in PAGES for span in spans(page) if span.type == "code_inline"}
    modules = {name for name in named if re.fullmatch(r"(\w+/)+\w+\.py", name)} - {"tools/export_onnx.py"}  # YOLOX's
    assert {name for name in modules if not any((top / name).exists() for top in (ROOT, ROOT / graph.PACKAGE))} == set()


def test_the_pages_that_the_code_names_exist():
    sources = [
        ROOT / "package.xml",
        ROOT / "Makefile",
        *(path for top in FOLDERS for path in (ROOT / top).rglob("*.py")),
    ]
    named = {name for path in sources for name in re.findall(r"docs/[\w/-]+\.md", path.read_text(encoding="utf-8"))}
    assert {name for name in named if not (ROOT / name).exists()} == set()


def test_every_topic_of_the_graph_is_described():
    described = {span.content for span in spans(ROOT / "docs/reference/topics.md") if span.type == "code_inline"}
    names = {value for key, value in vars(graph).items() if key.isupper() and isinstance(value, str)} - {graph.PACKAGE}
    assert names - described == set()


def test_the_generated_pages_are_current(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    for page, content in runpy.run_path(str(ROOT / "tools" / "write_docs.py"))["current_pages"]().items():
        if page.read_text(encoding="utf-8") != content:
            pytest.fail(f"{page.relative_to(ROOT)} is out of date. Run `make docs`.")
