"""The table in docs/reference/settings.md. `python -m trafftrack_ros.io.settings_table PAGE` renews it."""

import json
import sys
from pathlib import Path

from trafftrack_ros.io.settings_file import list_settings

HEADING = "## All settings\n"


def with_current_table(page: str) -> str:
    """The page, with everything after `HEADING` written anew."""
    lines = ["| Key | Type | Range | Default | Meaning |", "|---|---|---|---|---|"]
    for entry in list_settings():
        default = f"{entry.default:g}" if isinstance(entry.default, float) else json.dumps(entry.default).strip('"')
        cells = f"`{entry.key}`", entry.type, entry.range, default, entry.meaning.replace("|", "\\|")
        lines.append(f"| {' | '.join(cells)} |")
    return page.partition(HEADING)[0] + HEADING + "\n" + "\n".join(lines) + "\n"


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(with_current_table(path.read_text(encoding="utf-8")), encoding="utf-8")
