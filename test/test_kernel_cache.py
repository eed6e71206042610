"""The cache of compiled kernels, tried on a copy of the decorator with two small kernels."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import trafftrack_ros
from trafftrack_ros.initialization.initializer import _strike_off

KERNEL = "from trafftrack_ros.arrays import kernel\n{}\n@kernel\ndef {}(x):\n    return {}\n"
PROGRAM = "from trafftrack_ros.outer import outer; print(outer(1), len(outer.stats.cache_hits))"


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "trafftrack_ros"
    folder.mkdir()
    for name in ("__init__.py", "arrays.py", "kernel_cache.py", "compiling.py"):
        shutil.copy(Path(trafftrack_ros.__file__).with_name(name), folder)
    (folder / "inner.py").write_text(KERNEL.format("", "inner", "x + 1"))
    (folder / "outer.py").write_text(KERNEL.format("from trafftrack_ros.inner import inner", "outer", "10 * inner(x)"))
    return folder


def run(package, program=PROGRAM, **variables):
    environment = os.environ | {"NUMBA_CACHE_DIR": "", "PYTHONDONTWRITEBYTECODE": "1"} | variables
    command = [sys.executable, "-c", program]
    return subprocess.run(command, cwd=package.parent, env=environment, capture_output=True, text=True, check=True)


def test_a_kernel_is_compiled_again_when_one_that_it_calls_has_changed(package):
    assert [run(package).stdout.split() for _ in range(2)] == [["20", "0"], ["20", "1"]]
    (package / "inner.py").write_text(KERNEL.format("", "inner", "x + 2"))
    assert run(package).stdout.split() == ["30", "0"]


def test_with_no_place_for_the_cache_kernels_run_and_it_is_said_once(package):
    blocked = package / "__pycache__"
    blocked.write_text("A file, since permissions would not stop the superuser.")
    result = run(package, HOME=str(blocked), XDG_CACHE_HOME=str(blocked))
    assert result.stdout.split() == ["20", "0"]
    assert result.stderr.count("NUMBA_CACHE_DIR") == 1


def test_of_two_processes_that_need_a_kernel_at_once_only_one_compiles_it(package):
    meeting = (
        "import os, time, trafftrack_ros.outer; os.mkdir(f'ready{os.getpid()}')\n"
        "while sum(name.startswith('ready') for name in os.listdir()) < 2: time.sleep(0.001)\n"
    )
    with ThreadPoolExecutor(2) as pool:
        results = pool.map(lambda _: run(package, meeting + PROGRAM).stdout.split(), range(2))
    assert sorted(results) == [["20", "0"], ["20", "1"]]


def test_the_kernels_that_the_cache_lacks_are_known_without_loading_any(package):
    program = (
        "from trafftrack_ros import compiling, inner, outer; inner.inner(1)\n"
        "print(*(each.__name__ for each in compiling._missing(compiling.KERNELS)))"
    )
    assert run(package, program).stdout.split() == ["outer"]


def test_kernels_run_on_a_numba_that_has_dropped_its_private_option(package):
    dropping = "from numba.core.cpu import CPUTargetOptions as Options; del Options.__base__._nrt\n"
    assert run(package, dropping + PROGRAM).stdout.split() == ["20", "0"]


def test_this_numba_lets_lean_kernels_count_no_references():
    assert _strike_off.targetoptions["_nrt"] is False


def test_the_template_of_the_nodes_is_executable():
    """`colcon build --symlink-install` links to the files made from it, which keep its mode."""
    assert os.stat(Path(__file__).parents[1] / "tools" / "node.in").st_mode & 0o100
