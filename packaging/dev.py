"""Sets up Fractile's environment, then runs the application or the checks.

    python packaging/dev.py app [FILE]     open the window
    python packaging/dev.py check          lint, type-check and test
    python packaging/dev.py lint           all of that but the tests
    python packaging/dev.py test [ARGS]    pytest alone
    python packaging/dev.py build          build the stand-alone application into dist/

It needs only Python 3.11 or later, and keeps everything it installs in .venv.
"""

import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

from system_libraries import ensure_qt_libraries

ROOT = Path(__file__).resolve().parent.parent
ENVIRONMENT = Path(os.environ.get("FRACTILE_ENVIRONMENT") or ROOT / ".venv")
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
PYTHON = PROGRAMS / ("python.exe" if os.name == "nt" else "python")


def run(*command: str | Path, folder: Path = ROOT, **variables: str) -> None:
    status = subprocess.run(command, cwd=folder, env=os.environ | variables).returncode
    if status:
        sys.exit(status)


def install(extra: str = "") -> None:
    """Create the environment, and install into it again whenever pyproject.toml has changed."""
    recipe = (ROOT / "pyproject.toml").read_bytes() + str(ROOT).encode()
    wanted = hashlib.sha256(recipe).hexdigest()
    stamp = ENVIRONMENT / f"installed-{extra or 'app'}"
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print("Installing Fractile's libraries. The first time takes a few minutes.", flush=True)
    if not (PROGRAMS / ("pip.exe" if os.name == "nt" else "pip")).exists():
        try:
            venv.create(ENVIRONMENT, with_pip=True, symlinks=os.name != "nt")
        except (subprocess.CalledProcessError, SystemExit):
            sys.exit("Python cannot make environments here. Run: sudo apt-get install python3-venv")
    run(PYTHON, "-m", "pip", "install", "--quiet", "--editable", f".[{extra}]" if extra else ".")
    stamp.write_text(wanted)


def lint() -> None:
    run(PROGRAMS / "ruff", "check", ".")
    run(PROGRAMS / "ruff", "format", "--check", ".")
    # mypy and import-linter need the four folders laid out as the one package they install as.
    settings = ROOT / "pyproject.toml"
    folders = tomllib.loads(settings.read_text("utf-8"))["tool"]["setuptools"]["package-dir"]
    with tempfile.TemporaryDirectory() as name:
        stage = Path(name)
        for package, folder in folders.items():
            shutil.copytree(ROOT / folder, stage.joinpath(*package.split(".")))
        cache = ("--cache-dir", str(ROOT / ".mypy_cache"))
        run(PROGRAMS / "mypy", "--config-file", settings, *cache, "-p", "fractile", folder=stage)
        run(PROGRAMS / "lint-imports", "--config", settings, "--no-cache", folder=stage)


def test(*arguments: str) -> None:
    ensure_qt_libraries(on_screen=False)
    run(PYTHON, "-m", "pytest", *(arguments or ("-q", "-n", "2")))


def main(command: str = "", *arguments: str) -> None:
    if command == "app":
        install()
        ensure_qt_libraries(on_screen=True)
        run(PYTHON, "-m", "fractile.ui", *arguments, folder=Path.cwd())
    elif command in ("check", "lint", "test"):
        install("dev")
        if command != "test":
            lint()
        if command != "lint":
            test(*arguments)
    elif command == "build":
        run(sys.executable, ROOT / "packaging" / "build.py", *arguments)
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    main(*sys.argv[1:])
