"""Sets up Fractile's environment, then runs the application or the checks.

    python packaging/dev.py app [FILE]     open the window
    python packaging/dev.py check          lint, type-check and test
    python packaging/dev.py lint           all of that but the tests
    python packaging/dev.py test [ARGS]    pytest alone
    python packaging/dev.py build          build the stand-alone application into dist/
    python packaging/dev.py release        build it, then try it and the pip installations

It needs only Python 3.11 or later, and keeps everything it installs in .venv and build/.
"""

import sys

if sys.version_info < (3, 11):  # noqa: UP036
    sys.exit("Fractile needs Python 3.11 or later; this is " + sys.version.split()[0] + ".")

import hashlib
import os
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from environments import ROOT, SETTINGS, Environment, package_folders, run
from system_libraries import ensure_qt_libraries


def installed(extra: str = "") -> Environment:
    """The environment, into which Fractile is installed again whenever pyproject.toml changes."""
    environment = Environment(ROOT / (os.environ.get("FRACTILE_ENVIRONMENT") or ".venv"))
    wanted = hashlib.sha256(SETTINGS.read_bytes() + os.fsencode(ROOT)).hexdigest()
    stamp = environment.folder / f"installed-{extra or 'app'}"
    if not stamp.exists() or stamp.read_text() != wanted:
        print("Installing Fractile's libraries. The first time takes a few minutes.", flush=True)
        environment.pip("install", "--editable", f".[{extra}]" if extra else ".")
        stamp.write_text(wanted)
    return environment


def lint(environment: Environment) -> None:
    program = environment.program
    run(program("ruff"), "check", ".")
    run(program("ruff"), "format", "--check", ".")
    # mypy and import-linter need the four folders laid out as the one package they install as.
    with tempfile.TemporaryDirectory() as name:
        stage = Path(name)
        for package, folder in package_folders().items():
            shutil.copytree(ROOT / folder, stage.joinpath(*package.split(".")))
        cache = ("--cache-dir", ROOT / ".mypy_cache")
        run(program("mypy"), "--config-file", SETTINGS, *cache, "-p", "fractile", folder=stage)
        run(program("lint-imports"), SETTINGS, "--no-cache", folder=stage)


def scripts(*names: str) -> None:
    for name in names:
        run(sys.executable, ROOT / "packaging" / name)


def main(command: str = "", *arguments: str) -> None:
    if command == "app":
        python = installed().python
        ensure_qt_libraries(on_screen=True)
        run(python, "-P", "-m", "fractile.ui", *arguments, folder=Path.cwd())
    elif command in ("check", "lint", "test"):
        environment = installed("dev")
        if command != "test":
            lint(environment)
        if command != "lint":
            ensure_qt_libraries(on_screen=False)
            run(environment.python, "-m", "pytest", *(arguments or ("-q", "-n", "2")))
    elif command == "build":
        scripts("build.py")
    elif command == "release":
        ensure_qt_libraries(on_screen=True)
        with ThreadPoolExecutor() as pool:
            beside = pool.submit(scripts, "try_installed.py")
            scripts("build.py", "try_frozen.py")
            beside.result()
        print("The build is in dist/, and no trial failed.")
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    main(*sys.argv[1:])
