"""Tries the stand-alone application in dist/ as an office would use it.

    python packaging/try_frozen.py

It runs from a read-only folder with a non-ASCII path, as an ordinary user, with no Python on the
PATH. On Linux it also times the window and emulates a processor without AVX2, which needs
xvfb, xdotool and qemu-user.
"""

import json
import os
import platform
import re
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from environments import DIST, ROOT, run
from trials import Failure, Program, Score, require

WINDOW_SECONDS = 2.0
FIRST_RUN = 1.3  # times the second
OLD_PROCESSOR = "Nehalem"  # of 2008: SSE4.2, but no AVX
QUICK_EXAMPLE = "middle-class"  # it has kernels, but few
NOBODY = 65534


def unpacked(scratch: Path) -> Program:
    """The program in a read-only folder, for a user who has nothing but an empty home."""
    place, home = scratch / "Статистика é [1]", scratch / "дом"
    place.mkdir()
    home.mkdir()
    variables = {"HOME": str(home), "PATH": "", "FRACTILE_HOME": str(home)}
    if sys.platform == "linux":
        run("tar", "-xzf", next(DIST.glob("*.tar.gz")), "-C", place)
        program = place / "fractile/fractile"
    elif sys.platform == "darwin":
        run("ditto", DIST / "Fractile.app", place / "Fractile.app")
        program = place / "Fractile.app/Contents/MacOS/fractile"
    else:
        program = Path(shutil.copytree(DIST / "fractile", place / "fractile"), "fractile.exe")
        variables = {**os.environ, **variables, "NUMBA_CACHE_DIR": str(home / "kernels")}
    for path in (place, *place.rglob("*")):
        path.chmod(path.stat().st_mode & ~0o222)
    if os.name == "nt" or os.geteuid() != 0:
        return Program([program], home, variables)
    scratch.chmod(0o755)
    os.chown(home, NOBODY, NOBODY)
    return Program(
        [program], home, variables, {"user": NOBODY, "group": NOBODY, "extra_groups": []}
    )


def first_run_is_quick(program: Program, example: str) -> str:
    """With an empty home folder, and with every report. Nothing may be left to compile."""
    home = program.folder / f"home-{example}"
    empty = {
        "HOME": str(home),
        "FRACTILE_HOME": str(home),
        "NUMBA_CACHE_DIR": str(home / "kernels"),
    }
    program("example", example, "--out", Path("examples", example))
    seconds = []
    for _ in range(2):
        start = time.monotonic()
        program.run_example(example, "results", **empty)
        seconds.append(time.monotonic() - start)
    require(not any(home.rglob("*.nbc")), "it had to compile kernels")
    found = f"first {seconds[0]:.1f} s, second {seconds[1]:.1f} s"
    require(seconds[0] <= FIRST_RUN * seconds[1], found)
    return found


def verifies(program: Program) -> str:
    return program("verify").splitlines()[-1]


def first_table_alone(report: Path) -> Path:
    """A copy of a workbook that lists only its first numbered table, so no sheet need be chosen."""
    copy = report.with_name("table.xlsx")
    with zipfile.ZipFile(report) as source, zipfile.ZipFile(copy, "w") as target:
        for name in source.namelist():
            others = rb'<sheet name="(?!1 )[^>]*>|<definedNames>.*</definedNames>'
            part = source.read(name)
            target.writestr(name, re.sub(others, b"", part) if name == "xl/workbook.xml" else part)
    return copy


def reads_files(program: Program) -> str:
    """What it has just written, and each public sample file, where those are at hand."""
    files = [program.folder / "results" / QUICK_EXAMPLE / "estimates.csv"]
    files.append(first_table_alone(files[0].with_name("report.xlsx")))
    samples = ROOT.parent / "shared" / "formats"
    if samples.is_dir():
        copy = shutil.copytree(samples, program.folder / "formats", copy_function=shutil.copyfile)
        kinds = (".dta", ".sav", ".zsav", ".por", ".sas7bdat", ".xpt")
        files += [next(iter(found)) for kind in kinds if (found := sorted(copy.rglob(f"*{kind}")))]
    files.append(Path(shutil.copy(ROOT / "tests/samples/simulated.rds", program.folder)))
    western = program.folder / "western.csv"
    western.write_text("région;dépense\nCôte;1,5\nForêt;2,25\n", "cp1252")
    for file in (*files, western):
        described = json.loads(program("describe", file, "--json"))
        require(described["rows"], f"{file.name} has no rows")
    require(described["columns"][1]["sum"] == 3.75, f"{western.name} was misread")
    program("describe", "absent.csv", status=2)
    return " ".join(file.suffix for file in files)


def speaks_and_exports(program: Program) -> None:
    """What needs the catalogues, the formulas' parser and SQLite."""
    recipe = program.folder / "examples/area-map/area-map.toml"
    program("run", recipe, "--out", "french", "--language", "fr", "--map", "geojson,gpkg,shp")
    require('lang="fr"' in (program.folder / "french/report.html").read_text("utf-8"), "not French")
    require((program.folder / "french/areas.gpkg").exists(), "there is no GeoPackage")
    (job := program.folder / "formula.toml").write_text(
        'analysis = "poverty"\n[data]\nfile = "western.csv"\nwhere = "dépense^2 > 1 & 1 == 1"\n'
        '[options]\nincome = "dépense"',
        "utf-8",
    )
    program("run", job, "--out", "formula", "--report", "none")


def kernel_counts(printed: str) -> tuple[int, int]:
    """How many kernels were compiled, and how many loaded, by numba's own account."""
    return printed.count("[cache] data saved"), printed.count("[cache] data loaded")


def loads_kernels(program: Program) -> str:
    printed = program.run_example(QUICK_EXAMPLE, "again", "none", NUMBA_DEBUG_CACHE="1")
    compiled, loaded = kernel_counts(printed)
    require(loaded and not compiled, f"{compiled} were compiled again and {loaded} loaded")
    return f"{loaded} loaded, none compiled"


def needs_no_home(program: Program) -> None:
    nowhere = str(Path(program.command[0]).parent)
    program.run_example(QUICK_EXAMPLE, "homeless", "none", HOME=nowhere, FRACTILE_HOME=nowhere)


def on_old_processor(program: Program) -> str:
    """It must compile kernels of its own, and reach the same estimates."""
    path = Path(program.command[0])
    # PyInstaller's loader would set these and restart itself, and so leave the emulator.
    restarted = {
        "LD_LIBRARY_PATH": path.with_name("_internal"),
        "_PYI_ARCHIVE_FILE": path,
        "_PYI_PARENT_PROCESS_LEVEL": -1,
    }
    settings = [word for name, value in restarted.items() for word in ("-E", f"{name}={value}")]
    emulator = [shutil.which("qemu-x86_64"), "-cpu", OLD_PROCESSOR, *settings]
    old = replace(program, command=[*emulator, path])
    printed = old.run_example(QUICK_EXAMPLE, "old", "pdf", NUMBA_DEBUG_CACHE="1")
    require(kernel_counts(printed)[0], "it loaded the kernels of another processor")
    here, there = (program.estimates(QUICK_EXAMPLE, out) for out in ("results", "old"))
    gap = max(abs(a - b) / max(abs(a), 1) for a, b in zip(here, there, strict=True))
    require(gap < 1e-9, f"an estimate differs by {gap:.0e}")
    return f"estimates within {gap:.0e}"


@contextmanager
def virtual_screen() -> Iterator[str]:
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1366x768x24", "-noreset"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        try:
            yield f":{int(server.stdout.readline())}"
        finally:
            server.terminate()


def wait_until(done: Callable[[], object], seconds: float) -> bool:
    end = time.monotonic() + seconds
    while not done():
        if time.monotonic() > end:
            return False
        time.sleep(0.03)
    return True


@contextmanager
def window(program: Program, display: str, *files: Path, **variables: str) -> Iterator[float]:
    """The window is open inside the block, which is given the seconds that it took to show."""

    def titled(pattern: str) -> bytes:
        search = ["xdotool", "search", "--onlyvisible", "--name", pattern]
        screen = os.environ | {"DISPLAY": display}
        return subprocess.run(search, env=screen, capture_output=True).stdout

    start = time.monotonic()
    with program.start(*files, DISPLAY=display, LANG="C.UTF-8", **variables) as process:
        try:
            if wait_until(lambda: process.poll() is not None or titled("Fractile"), 60):
                yield time.monotonic() - start
            else:
                raise Failure("no window showed within a minute")
            ended, windows = process.poll() is not None, len(titled(".").split())
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
        said = process.communicate()[1]
    require(not ended and "Traceback" not in said, f"the window failed:\n{said[-1500:]}")
    require(windows == 1, f"{windows} windows are open; an error may be showing")


def window_is_quick(program: Program) -> str:
    times = []
    with virtual_screen() as display:
        for _ in range(5):
            with window(program, display) as seconds:
                times.append(seconds)
    found = f"median {statistics.median(times):.2f} s, slowest {max(times):.2f} s of 5 starts"
    require(statistics.median(times) < WINDOW_SECONDS, found)
    return found


def window_compiles(program: Program) -> None:
    """On a processor that it has no kernels for, it must compile them without being asked."""
    cache = program.folder / "first-start"
    recipe = Path("examples", QUICK_EXAMPLE, f"{QUICK_EXAMPLE}.toml")
    other = {"XDG_CACHE_HOME": str(cache), "NUMBA_CPU_NAME": "generic"}
    with virtual_screen() as display, window(program, display, recipe, **other):
        compiled = wait_until(lambda: any(cache.rglob("*.nbc")), 180)
    require(compiled, "no kernel was compiled within three minutes")


def debian_package(scratch: Path) -> str:
    package, tree = next(DIST.glob("*.deb")), scratch / "deb"
    subprocess.run(["dpkg-deb", "--extract", package, tree], check=True)
    entry = tree / "usr/share/applications/fractile.desktop"
    subprocess.run(["desktop-file-validate", entry], check=True)
    target = tree / (tree / "usr/bin/fractile").readlink().relative_to("/")
    return Program([target], scratch, {"HOME": str(scratch)})("--version").strip()


def linux_trials(score: Score, program: Program, scratch: Path) -> None:
    def given(tools: str, title: str, *trial: object) -> None:
        if absent := [tool for tool in tools.split() if not shutil.which(tool)]:
            score.skip(title, f"{' and '.join(absent)} not installed")
        else:
            score.trial(title, *trial)

    score.trial("with nowhere to keep kernels", needs_no_home, program)
    given("Xvfb xdotool", "the window shows", window_is_quick, program)
    given("Xvfb xdotool", "the window compiles in the background", window_compiles, program)
    given("dpkg-deb desktop-file-validate", "the .deb", debian_package, scratch)
    if platform.machine() == "x86_64":
        given("qemu-x86_64", "without AVX2", on_old_processor, program)


def main() -> None:
    if not (DIST / "SHA256SUMS").exists():
        sys.exit("There is no build to try. Run: python packaging/dev.py build")
    score = Score()
    with tempfile.TemporaryDirectory() as name:
        program = unpacked(Path(name))
        for example in program.examples():
            score.trial(f"{example}, with every report", first_run_is_quick, program, example)
        score.trial("verify", verifies, program)
        score.trial("data files", reads_files, program)
        score.trial("French, formulas and a map's files", speaks_and_exports, program)
        score.trial("kernels are cached", loads_kernels, program)
        if sys.platform == "linux":
            linux_trials(score, program, Path(name))
    score.finish()


if __name__ == "__main__":
    main()
