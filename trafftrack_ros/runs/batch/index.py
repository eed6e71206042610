"""batch.yaml: which recording each folder of a batch is of. A later call finds its runs by it."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import chain, count
from pathlib import Path

from pydantic import BaseModel, Field

from trafftrack_ros.errors import InputError
from trafftrack_ros.io.text.readable import encodable
from trafftrack_ros.io.text.validation import validated
from trafftrack_ros.io.text.yaml_file import read_yaml, write_yaml

INDEX, SUMMARY = "batch.yaml", "summary.csv"
FORMAT_VERSION, LONGEST_NAME, MOST_RECORDINGS = 1, 60, 5000
_UNSAFE = re.compile(r"[^\w-]+")


class _Entry(BaseModel):
    folder: str = Field(pattern=r"^[^./\\]+$")
    input: str


class _Index(BaseModel):
    format_version: int = Field(FORMAT_VERSION, le=FORMAT_VERSION)
    runs: list[_Entry] = Field(default_factory=list)


def enter_recordings(out: Path, sources: Sequence[Path]) -> dict[Path, Path]:
    """The folder of each recording, those of earlier calls included."""
    index = _Index()
    if (out / INDEX).exists():
        index = validated(_Index, read_yaml(out / INDEX, "batch index"), str(out / INDEX))
    elif (out / SUMMARY).exists():
        raise InputError(f"{out} holds a {SUMMARY} that is no batch's, and would be replaced. Choose another --out.")
    folders = {Path(entry.input): entry.folder for entry in index.runs}
    if (total := len({*folders, *sources})) > MOST_RECORDINGS:
        raise InputError(f"{out} would hold {total} recordings, and the limit is {MOST_RECORDINGS}. Use several --out.")
    taken = {name.casefold() for name in chain(folders.values(), (path.name for path in out.iterdir()))}
    stems = Counter(source.stem for source in sources)
    for source in (source for source in sources if source not in folders):
        wish = source.stem if stems[source.stem] == 1 else f"{source.parent.name}_{source.stem}"
        wish = _UNSAFE.sub("_", encodable(wish))[-LONGEST_NAME:].strip("_-") or "run"
        names = chain([wish], (f"{wish}-{number}" for number in count(2)))
        folders[source] = next(name for name in names if name.casefold() not in taken)
        taken.add(folders[source].casefold())
    runs = [{"folder": name, "input": str(source)} for source, name in folders.items()]
    write_yaml({"format_version": FORMAT_VERSION, "runs": runs}, out / INDEX)
    return {source: out / name for source, name in folders.items()}
