"""Whole commands, from the process's start to the written result, beside an earlier release.

    python benchmarks/whole_commands.py EARLIER_FRACTILE [EXAMPLE ...]

Both run the earlier release's own example files, with the default HTML report and warm kernels.
Runs alternate, and the quickest of each counts.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from harness import measured_process, print_machine

OURS = Path(sys.executable).with_name("fractile")
MOST_RUNS, SECONDS = 5, 20  # a long example gets fewer runs, but always a second


def quickest(programs, recipe, out):
    walls = {program: [] for program in programs}
    for run in range(MOST_RUNS):
        if run > 1 and sum(map(sum, walls.values())) > SECONDS:
            break
        for program, found in walls.items():
            found.append(measured_process(program, "run", recipe, "--out", out)[0].wall)
    return [min(found) for found in walls.values()]


def main(earlier, *names):
    print_machine()
    listed = subprocess.check_output([earlier, "example"], text=True).splitlines()
    print(f"{'example':28}{'earlier':>9}{'this':>9}{'ratio':>7}")
    for name in names or [line.split()[0] for line in listed]:
        with tempfile.TemporaryDirectory() as folder:
            recipe = subprocess.check_output([earlier, "example", name, "--out", folder], text=True)
            then, now = quickest([earlier, OURS], recipe.strip(), Path(folder, "out"))
        print(f"{name:28}{then:8.2f}s{now:8.2f}s{now / then:7.2f}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
