"""A detector in a child process of low priority. In a thread, it could hold Python's lock while it waits for a core."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any

from trafftrack_ros.data import Detections, Picture
from trafftrack_ros.detection.opening import open_detector
from trafftrack_ros.errors import InputError
from trafftrack_ros.settings import DetectionSettings

NICENESS = 10


class DetectorProcess:
    """The child ends with its parent, however that ends. One that has failed is replaced at the next image."""

    def __init__(self, model: str, settings: DetectionSettings) -> None:
        """A model that cannot be used raises InputError."""
        self._model, self.closed = model, False
        self._start(settings)

    def detect(self, image: Picture, settings: DetectionSettings) -> Detections:
        if settings != self._settings or self.child.poll() is not None:
            self._end()
            self._start(settings)
        return self._ask(image)

    def close(self) -> None:
        """From any thread. A `detect` that is under way raises InputError."""
        self.closed = True
        self.child.kill()
        self.child.wait()

    def _start(self, settings: DetectionSettings) -> None:
        if self.closed:
            raise InputError(f"The detector {self._model} has been closed.")
        self._settings, (self._pipe, theirs) = settings, Pipe()
        command = [sys.executable, "-m", __name__, str(theirs.fileno())]
        # The child inherits the block, and so leaves the terminal's Ctrl-C to its parent.
        blocked = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            self.child = subprocess.Popen(command, stdin=subprocess.DEVNULL, pass_fds=[theirs.fileno()])
        finally:
            theirs.close()
            signal.pthread_sigmask(signal.SIG_SETMASK, blocked)
        self._ask((self._model, settings))

    def _ask(self, question: object) -> Any:
        try:
            self._pipe.send(question)
            answer = self._pipe.recv()
        except (EOFError, OSError):
            answer = f"The process of the detector {self._model} ended with status {self.child.wait()}."
        if isinstance(answer, str):
            self._end()
            raise InputError(answer)
        return answer

    def _end(self) -> None:
        self._pipe.close()
        self.child.kill()
        self.child.wait()


def _serve(pipe: Connection) -> None:
    """The child's loop. It replies None to the model's name and detections to each image, or a text on failure."""
    model, settings = pipe.recv()
    try:
        detector = open_detector(model, settings, max(1, (os.cpu_count() or 1) // 2))
        pipe.send(None)
        while True:
            pipe.send(detector(pipe.recv()))
    except InputError as error:
        pipe.send(str(error))
    except Exception as error:  # A model can fail in any way. So does the pipe, once the parent is gone.
        pipe.send(f"The detector {model} failed ({type(error).__name__}: {error}).")


if __name__ == "__main__":
    os.nice(NICENESS)
    with suppress(EOFError, OSError):
        _serve(Connection(int(sys.argv[1])))
