"""Write docs/figures.md from the tables that the benchmarks have stored with --record."""

import argparse
import json
import os
import platform
import re
import shlex
import subprocess
import sys
import textwrap
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import groupby
from pathlib import Path

from trafftrack_ros import __version__

ROOT = Path(__file__).parents[1]
RESULTS = ROOT / "benchmarks" / "results"
PAGE = ROOT / "docs" / "figures.md"
SECTIONS = ("Scenes", "Accuracy", "With a detector", "Calibration", "Laser", "Traffic", "Speed and memory", "Other")
INTRODUCTION = """# Measured figures

<!-- `python -m benchmarks.figures` writes this page from benchmarks/results/. Edit those files, not the page. -->

Each table gives the command, release and hardware that produced it. Settings are the defaults unless a table says
otherwise. They were tuned on these same scenes, so expect lower accuracy on other footage. A table that names no
commit was measured with the first release, whose track management differed, so its accuracy is a guide only.
[Simulation and benchmarks](internals/simulation.md) defines the metrics, and explains how to measure a table again.
"""


@dataclass(frozen=True)
class Table:
    title: str
    section: str = "Other"
    order: int = 0
    method: str = ""
    """What is measured and how. It is kept when the table is measured again."""
    command: str = ""
    release: str = ""
    hardware: str = ""
    columns: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    remarks: str = ""
    """What these numbers show. It is dropped when the table is measured again, as it may no longer be true."""
    figure: str = ""
    """The path of an image, from the page."""

    def markdown(self) -> str:
        lines = [f"| {' | '.join(row)} |" for row in (self.columns, *self.rows)]
        lines.insert(1, "|---" * len(self.columns) + "|")
        command = f"```sh\n{self.command}\n```" if self.command else ""
        source = f"*Release {self.release}. Hardware: {self.hardware}.*" if self.release else ""
        figure = f"![{self.title}]({self.figure})" if self.figure else ""
        parts = _wrapped(self.method), command, "\n".join(lines), figure, source, _wrapped(self.remarks)
        return "\n\n".join(filter(None, (f"### {self.title}", *parts)))


def parse_arguments(parser: argparse.ArgumentParser, arguments: Sequence[str] | None) -> argparse.Namespace:
    """A benchmark's own arguments, and the --record that `show` acts on."""
    parser.add_argument(
        "--record", type=_name, metavar="NAME", help="store the table as benchmarks/results/NAME.json, for the docs"
    )
    words = sys.argv[1:] if arguments is None else arguments
    given = parser.parse_args(words)
    # The folders in an absolute path mean nothing on another machine.
    given.command = f"{parser.prog} {shlex.join(re.sub(r'(?<![^ =])/[^ ]*/(?=[^ /])', '', word) for word in words)}"
    return given


def show(markdown: str, given: argparse.Namespace, new: Table | None = None, suffix: str = "", svg: str = "") -> None:
    """Print a benchmark's table. With --record, also store it, with its `svg`, and write the page again.

    `new` describes a table that is not stored yet. A benchmark's second table adds a `suffix` to the name.
    """
    print(markdown)
    if given.record:
        name = given.record + suffix
        path = RESULTS / f"{name}.json"
        stored = _read(path) if path.exists() else new or Table(name)
        if svg:
            stored = replace(stored, figure=f"images/{name}.svg")
            (PAGE.parent / "images").mkdir(exist_ok=True)
            (PAGE.parent / stored.figure).write_text(svg, encoding="utf-8")
        _record(path, stored, markdown, given.command)
        main()


def page() -> str:
    tables = sorted(map(_read, RESULTS.glob("*.json")), key=lambda t: (SECTIONS.index(t.section), t.order, t.title))
    contents, parts = [], []
    for section, group in groupby(tables, lambda table: table.section):
        contents.append(f"[{section}](#{section.lower().replace(' ', '-')})")
        parts += [f"## {section}", *(table.markdown() for table in group)]
    return "\n\n".join([INTRODUCTION.strip(), " ·\n".join(contents), *parts]) + "\n"


def write_table(path: Path, table: Table) -> None:
    """One row a line, so that a diff shows which figures changed."""
    fields = {key: json.dumps(value, ensure_ascii=False) for key, value in asdict(table).items()}
    fields["rows"] = "[\n" + ",\n".join(f"    {json.dumps(row, ensure_ascii=False)}" for row in table.rows) + "\n  ]"
    path.write_text("{\n" + ",\n".join(f'  "{key}": {text}' for key, text in fields.items()) + "\n}\n", "utf-8")


def _record(path: Path, stored: Table, markdown: str, command: str) -> None:
    columns, _, *rows = ([cell.strip() for cell in line[1:-1].split("|")] for line in markdown.splitlines())
    # Some benchmarks print thirty columns, of which the stored table has chosen a few.
    if stored.columns[1:] and set(stored.columns[1:]) <= set(columns):
        chosen = [0, *map(columns.index, stored.columns[1:])]
        columns, *rows = ([row[index] for index in chosen] for row in (columns, *rows))
    measured = {"command": command, "release": _release(), "hardware": _hardware(), "columns": columns, "rows": rows}
    write_table(path, replace(stored, remarks="", **measured))


def _read(path: Path) -> Table:
    return Table(**json.loads(path.read_text(encoding="utf-8")))


def _name(text: str) -> str:
    if not re.fullmatch(r"[a-z0-9][a-z0-9-]*", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a table's name. Use lower-case letters, digits and hyphens.")
    return text


def _release() -> str:
    try:
        commit = subprocess.check_output(["git", "rev-parse", "--short", "HEAD"], cwd=ROOT, stderr=subprocess.DEVNULL)
    except (OSError, subprocess.CalledProcessError):
        return __version__
    return f"{__version__}, commit {commit.decode().strip()}"


def _hardware() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"^model name\s*: (.+)$", info.read_text(), re.MULTILINE) if info.exists() else None
    return f"{os.cpu_count()} cores of {model[1] if model else platform.machine()}"


def _wrapped(text: str) -> str:
    paragraphs = text.split("\n\n")
    return "\n\n".join(textwrap.fill(each, 120, break_long_words=False, break_on_hyphens=False) for each in paragraphs)


def main() -> None:
    PAGE.write_text(page(), encoding="utf-8")


if __name__ == "__main__":
    main()
