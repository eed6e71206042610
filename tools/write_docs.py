"""Write the parts of docs/ that the code already declares. `make docs` runs it, and a test fails if they are stale.

A page marks such a part with `<!-- generated: NAME -->` and `<!-- end -->`, where NAME is a key of `parts()`.
"""

import ast
import json
import re
import sys
from collections.abc import Iterable, Sequence
from enum import EnumMeta
from pathlib import Path
from typing import Any, get_args

import typer

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))  # benchmarks/ is not installed.

from benchmarks import figures  # noqa: E402
from trafftrack_ros.cli.main import app  # noqa: E402
from trafftrack_ros.io.settings_file import list_settings  # noqa: E402
from trafftrack_ros.io.settings_table import with_current_table  # noqa: E402
from trafftrack_ros.nodes import graph  # noqa: E402
from trafftrack_ros.nodes.runtime.options import CHANGEABLE_OPTIONS, OPTIONS, SECTIONS  # noqa: E402

DOCS = ROOT / "docs"
SETTINGS_PAGE = DOCS / "reference" / "settings.md"
MARKED = re.compile(r"(<!-- generated: (.+?) -->\n).*?(<!-- end -->)", re.DOTALL)


def parts() -> dict[str, str]:
    commands = typer.main.get_command(app).commands
    summaries = ((f"[`{name}`](#{name})", _summary(command)) for name, command in commands.items())
    return {
        "commands": _table(("Command", "Purpose"), summaries),
        **{f"command {name}": _command(name, command) for name, command in commands.items()},
        "nodes": _nodes(),
        "launch arguments": _launch_arguments(),
        "parameters": "\n\n".join(map(_parameters, OPTIONS)),
        "messages": "\n\n".join(map(_message, sorted((ROOT / "msg").glob("*.msg")))),
    }


def current_pages() -> dict[Path, str]:
    """What each page with generated text should hold."""
    generated = parts()
    texts = {path: path.read_text(encoding="utf-8") for path in sorted(DOCS.rglob("*.md"))}
    marked = {match[2] for text in texts.values() for match in MARKED.finditer(text)}
    if unmatched := marked ^ generated.keys():
        raise SystemExit(f"Each part needs a `<!-- generated: NAME -->` in docs/, and each mark a part: {unmatched}")
    pages = {
        path: MARKED.sub(lambda match: f"{match[1]}\n{generated[match[2]]}\n\n{match[3]}", text)
        for path, text in texts.items()
        if MARKED.search(text)
    }
    return pages | {SETTINGS_PAGE: with_current_table(texts[SETTINGS_PAGE]), figures.PAGE: figures.page()}


def _summary(command: Any) -> str:
    return command.help.split("\n\n")[0]


def _command(name: str, command: Any) -> str:
    usage, rows = [f"trafftrack {name}"], []
    for parameter in command.params:
        if parameter.hidden:
            continue
        spelled, meaning = _spelling(parameter), parameter.help or ""
        if parameter.required or parameter.param_type_name == "argument":
            usage.append(spelled if parameter.required or spelled.startswith("[") else f"[{spelled}]")
        if parameter.show_default and parameter.default not in (None, False, "", [], ()):
            meaning += f" Default: {_value(getattr(parameter.default, 'value', parameter.default))}."
        rows.append((f"`{spelled}`", meaning))
    return f"```text\n{' '.join(usage)} [OPTIONS]\n```\n\n{_table(('Argument or option', 'Meaning'), rows)}"


def _spelling(parameter: Any) -> str:
    value = parameter.metavar or "|".join(_choices(parameter)) or parameter.name.upper()
    if parameter.param_type_name == "argument":
        return value
    return ", ".join(parameter.opts) + ("" if parameter.is_flag else f" {value}")


def _choices(parameter: Any) -> list[str]:
    if hasattr(parameter, "type"):  # Older releases of Typer use Click's types.
        return list(getattr(parameter.type, "choices", ()))
    kind = parameter.type_descriptor.annotation
    return [choice.value for choice in kind] if isinstance(kind, EnumMeta) else list(get_args(kind))


def _nodes() -> str:
    rows = ((f"`{n.name}`", _names(n.subscribes), _names(n.publishes)) for n in (*graph.NODES, graph.PLAYER))
    return _table(("Node", "Main inputs", "Main outputs"), rows)


def _launch_arguments() -> str:
    """Read from the file's text, because importing it needs ROS."""
    names = dict(vars(graph))
    for statement in ast.parse((ROOT / "launch" / "trafftrack.launch.py").read_text(encoding="utf-8")).body:
        if isinstance(statement, ast.Assign) and ast.unparse(statement.targets[0]) in ("SWITCH", "ARGUMENTS"):
            exec(ast.unparse(statement), names)
    rows = ((f"`{name}`", _value(default), meaning) for name, default, _, meaning in names["ARGUMENTS"])
    return _table(("Argument", "Default", "Meaning"), rows)


def _parameters(node: str) -> str:
    rows = []
    for entry in list_settings(OPTIONS[node]):
        meaning = entry.meaning + " Can be changed while running." * (entry.key in CHANGEABLE_OPTIONS)
        rows.append((f"`{entry.key}`", entry.range, _value(entry.default), meaning))
    for prefix, section in SECTIONS[node].items():
        rows.append((f"`{prefix}NAME`", "", "", f"Each [setting](settings.md#all-settings) `{section}.NAME`."))
    return f"### {node}\n\n{_table(('Parameter', 'Range', 'Default', 'Meaning'), rows)}"


def _message(path: Path) -> str:
    return f"### {path.stem}\n\n```text\n{path.read_text(encoding='utf-8').strip()}\n```"


def _names(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _value(value: object) -> str:
    text = f"{value:g}" if isinstance(value, float) else json.dumps(value, default=str).strip('"')
    return f"`{text}`" if text else ""


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["| " + " | ".join(" ".join(cell.split()).replace("|", "\\|") for cell in row) + " |" for row in rows]
    return "\n".join([f"| {' | '.join(header)} |", "|---" * len(header) + "|", *lines])


if __name__ == "__main__":
    for page, content in current_pages().items():
        page.write_text(content, encoding="utf-8")
