"""What the benchmarks share: clocks, peak memory, and R as a peer."""

import os
import platform
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple


class Timing(NamedTuple):
    wall: float
    cpu: float


def timed(work: Callable[[], object], repeats: int = 1) -> Timing:
    """Seconds for the quickest of `repeats` calls."""
    timings = []
    for _ in range(repeats):
        wall, cpu = time.perf_counter(), time.process_time()
        work()
        timings.append(Timing(time.perf_counter() - wall, time.process_time() - cpu))
    return min(timings)


def measured_process(*command: str | Path) -> tuple[Timing, float]:
    """Run a command; give its time and its peak memory in MB. For Linux."""
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"{command[0]} failed")
    wall = time.perf_counter() - start
    return Timing(wall, usage.ru_utime + usage.ru_stime), usage.ru_maxrss / 1024


def run_r(script: str, *arguments: str | Path, needs: str) -> list[float]:
    """The numbers on the last line that an R script prints. `needs` is its Debian package."""
    if not shutil.which("Rscript"):
        sys.exit(f"This benchmark needs R: apt-get install {needs}")
    one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    command = ["Rscript", "-", *map(str, arguments)]
    done = subprocess.run(command, input=script, capture_output=True, text=True, env=one_thread)
    if done.returncode:
        sys.exit(f"R failed; is {needs} installed?\n{done.stderr}")
    return [float(word) for word in done.stdout.strip().splitlines()[-1].split()]


def print_machine() -> None:
    print(f"{platform.system()}, {os.cpu_count()} cores, Python {platform.python_version()}")
