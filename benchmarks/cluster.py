"""`trafftrack batch` on a scheduler and workers that are processes of their own, against one `track`."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from distributed import Client

from benchmarks.figures import parse_arguments, show
from benchmarks.looping import write_looped
from benchmarks.running import TRAFFTRACK, cost_of
from benchmarks.scenes import video_of
from benchmarks.score import markdown
from trafftrack_ros.errors import InputError
from trafftrack_ros.io.run.files import CROSSINGS, RUN, VEHICLES
from trafftrack_ros.io.run.traffic_tables import read_table

LOOPBACK, START_S = "127.0.0.1", 120
COLUMNS = ("wall_s", "against_one_worker", "vehicles", "crossings")


@contextmanager
def cluster(workers: int, folder: Path) -> Iterator[tuple[str, list[subprocess.Popen[bytes]]]]:
    """The scheduler's address, and the workers' processes."""
    notice = folder / "scheduler.json"
    notice.unlink(missing_ok=True)
    local = ["--host", LOOPBACK, "--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0", "--scheduler-file", notice]
    with ExitStack() as stack:
        log = stack.enter_context((folder / "cluster.log").open("w"))

        def start(*arguments: object) -> subprocess.Popen[bytes]:
            command = [sys.executable, "-m", "dask", *map(str, arguments)]
            environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
            process = stack.enter_context(subprocess.Popen(command, stdout=log, stderr=log, env=environment))
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", 0, *local)
        processes = [start("worker", "--nthreads", 1, "--no-nanny", *local) for _ in range(workers)]
        with Client(scheduler_file=str(notice), timeout=START_S, set_as_default=False) as client:
            client.wait_for_workers(workers, timeout=START_S)
        yield json.loads(notice.read_text())["address"], processes


def kill_at_work(worker: subprocess.Popen[bytes], batch: subprocess.Popen[bytes], out: Path, after_s: float) -> None:
    """Once two pieces have been begun, and so both workers have one."""
    while len(list(out.glob(f"*/pieces/*/{RUN}"))) < 2:
        if batch.poll() is not None:
            raise InputError("The batch ended before a worker could be killed. Ask for more pieces.")
        time.sleep(0.05)
    time.sleep(after_s)
    worker.kill()


def _counts(run: Path) -> dict[str, float]:
    return {"vehicles": len(read_table(run / VEHICLES)), "crossings": len(read_table(run / CROSSINGS))}


def measure(scene: Path, out: Path, frames: int, options: Sequence[str]) -> dict[str, dict[str, float]]:
    video, log = out / "long.mp4", out / "log"
    write_looped(video_of(scene), video, frames)
    inputs = [str(video), f"--site={scene / 'site.yaml'}"]
    cost = cost_of("trafftrack track", [*TRAFFTRACK, "track", *inputs, "--threads=1", f"--out={out / 'track'}"], log)
    results = {"track": {"wall_s": round(cost.wall_s)} | _counts(out / "track")}
    for name, workers in {"one worker": 1, "two workers": 2, "one of two killed": 2}.items():
        with cluster(workers, out) as (address, processes), log.open("w") as stream:
            command = [*TRAFFTRACK, "batch", *inputs, *options, f"--scheduler={address}", f"--out={out / name}"]
            start_s = time.perf_counter()
            with subprocess.Popen(command, stdout=stream, stderr=stream) as batch:
                if "killed" in name:
                    kill_at_work(processes[0], batch, out / name, cost.wall_s / 6)
            if batch.returncode:
                raise InputError(f"trafftrack batch ended with status {batch.returncode}:\n{log.read_text()}")
            results[name] = {"wall_s": round(time.perf_counter() - start_s, 1)} | _counts(out / name / video.stem)
    one_s = results["one worker"]["wall_s"]
    return {name: row | {"against_one_worker": round(one_s / row["wall_s"], 2)} for name, row in results.items()}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.cluster", description=__doc__)
    parser.add_argument("scene", type=Path, help="a scene with a site.yaml, whose video is repeated")
    parser.add_argument("--frames", type=int, default=18_000)
    parser.add_argument("--piece", type=float, default=160, help="as in `trafftrack batch`")
    parser.add_argument("--out", type=Path, help="a new folder that keeps the runs")
    given = parse_arguments(parser, arguments)
    try:
        with tempfile.TemporaryDirectory() as scratch:
            (out := given.out or Path(scratch)).mkdir(exist_ok=given.out is None)
            results = measure(given.scene, out, given.frames, [f"--piece={given.piece}"])
    except (InputError, OSError) as error:
        parser.exit(2, f"{error}\n")
    show(markdown(results, COLUMNS), given)


if __name__ == "__main__":
    main()
