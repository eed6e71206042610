"""Recordings over a cluster: each is planned, its pieces are tracked, and the whole is completed."""

from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from pathlib import Path

from distributed import Client, Future, KilledWorker, as_completed

from trafftrack_ros import __version__
from trafftrack_ros.errors import InputError
from trafftrack_ros.runs.batch import tasks
from trafftrack_ros.runs.batch.pieces import Cutting
from trafftrack_ros.runs.track.job import TrackJob


def outcomes(
    client: Client, jobs: Sequence[TrackJob], cutting: Cutting, index: Path
) -> Iterator[tuple[TrackJob, Exception | None]]:
    """Yields each job as it ends, with its error if it failed. The scheduler gives a lost worker's task to another."""
    # Tasks write files, so Dask must not take the result of an earlier call's for a later one's.
    planning = {client.submit(tasks.plan, job, cutting, index, __version__, pure=False): job for job in jobs}
    completing: dict[Future, TrackJob] = {}
    ended = as_completed(planning, loop=client.loop)
    for future in ended:
        planned = future in planning
        job = planning.pop(future) if planned else completing.pop(future)
        try:
            pieces = future.result()
        except CancelledError:
            raise ConnectionError("The scheduler was lost. The same command goes on from what is done.") from None
        except KilledWorker as error:
            yield job, RuntimeError(f"{error.allowed_failures + 1} workers died on it, as from a lack of memory.")
        except (InputError, OSError) as error:
            yield job, error
        except Exception as error:  # A bug in one task must not stop the other recordings.
            yield job, RuntimeError(f"{type(error).__name__}: {error}. `trafftrack track` shows where.")
        else:
            if not planned:
                yield job, None
                continue
            tracked = client.map(tasks.track, pieces, pure=False)
            # Ahead of other recordings' pieces, so that runs are finished, and their pieces removed, as it goes.
            completion = client.submit(tasks.complete, job, tracked, pure=False, priority=1 if pieces else 0)
            completing[completion] = job
            ended.add(completion)
