"""Keeps a URL's password out of messages that quote an argument, such as usage errors."""

import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext, redirect_stderr
from pathlib import PurePath
from typing import Any, TextIO, cast

from trafftrack_ros.io.stream.address import is_stream, without_secrets


class _Hiding:
    def __init__(self, stream: TextIO, shown: dict[str, str]) -> None:
        self._stream, self._shown = stream, shown

    def write(self, text: str) -> int:
        for secret, shown in self._shown.items():
            text = text.replace(secret, shown)
        return self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def hidden_secrets(arguments: Sequence[str]) -> AbstractContextManager[object]:
    """Inside this context, standard error shows the arguments without passwords, even if they were turned into
    paths.
    """
    values = (text.partition("=")[2] if text.startswith("--") else text for text in arguments)
    urls = [text for text in values if is_stream(text) and without_secrets(text) != text]
    shown = {form: without_secrets(url) for url in urls for form in (url, str(PurePath(url)))}
    return redirect_stderr(cast(TextIO, _Hiding(sys.stderr, shown))) if shown else nullcontext()
