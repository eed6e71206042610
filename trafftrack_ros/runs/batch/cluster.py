"""The Dask cluster of a batch: the user's, or one on this machine that nothing outside it can reach."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import dask
from distributed import Client, LocalCluster

from trafftrack_ros.errors import InputError
from trafftrack_ros.runs.console import messages

LOOPBACK = "127.0.0.1"
CONNECT_S = 20


@contextmanager
def connected(scheduler: str | None, workers: int) -> Iterator[Client]:
    with ExitStack() as stack:
        if scheduler is None:
            # The profiler takes the GIL a hundred times a second.
            stack.enter_context(dask.config.set({"distributed.worker.profile.enabled": False}))
            scheduler = stack.enter_context(_local(workers)).scheduler_address
        try:
            client = stack.enter_context(Client(scheduler, timeout=CONNECT_S, set_as_default=False))
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"No Dask scheduler answers at {scheduler} ({error}). Start one with `dask scheduler`, and give "
                "the address that it prints, as in tcp://127.0.0.1:8786."
            ) from None
        if not client.nthreads():
            messages.print(f"Waiting for workers. Start them with `dask worker {scheduler} --nthreads 1`.")
        yield client


def _local(workers: int) -> LocalCluster:
    """Workers are processes, because tracking holds the GIL. They have no memory limit, because pausing frees
    nothing.
    """
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        memory_limit=None,
        host=LOOPBACK,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
        silence_logs=logging.CRITICAL,
    )
