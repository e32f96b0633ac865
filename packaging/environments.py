"""What the build and its trials share: the checkout's paths, environments and the wheel."""

import os
import runpy
import shutil
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BUILD, DIST = ROOT / "build", ROOT / "dist"
SETTINGS = ROOT / "pyproject.toml"
VERSION: str = runpy.run_path(str(ROOT / "app" / "core" / "version.py"))["VERSION"]


def run(*command: str | Path, folder: Path = ROOT) -> None:
    """Run a command, and stop with its status if it fails."""
    if status := subprocess.run(command, cwd=folder).returncode:
        sys.exit(status)


def package_folders() -> dict[str, str]:
    """Each installed package that has a top folder of the checkout, with that folder."""
    return tomllib.loads(SETTINGS.read_text("utf-8"))["tool"]["setuptools"]["package-dir"]


class Environment:
    """A virtual environment, which is made if it isn't there."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.python = self.program("python")
        if self.program("pip").exists() and self.python.exists():
            return
        try:
            venv.create(folder, with_pip=True, symlinks=os.name != "nt")
        except (subprocess.CalledProcessError, SystemExit):
            sys.exit("Python cannot make environments here. Run: sudo apt-get install python3-venv")

    def program(self, name: str) -> Path:
        return self.folder / (f"Scripts/{name}.exe" if os.name == "nt" else f"bin/{name}")

    def pip(self, *words: str | Path) -> None:
        run(self.python, "-m", "pip", "--quiet", "--disable-pip-version-check", *words)

    def install_afresh(self, source: str | Path) -> None:
        """Fractile's version number stays the same between builds, so pip would keep the old."""
        self.pip("uninstall", "--quiet", "--yes", "fractile")
        self.pip("install", "--no-compile", source)

    def build_wheel(self, folder: Path) -> Path:
        """From a copy, because setuptools would add whatever an earlier build left behind."""
        with tempfile.TemporaryDirectory() as name:
            for each in package_folders().values():
                shutil.copytree(ROOT / each, Path(name, each))
            for file in (SETTINGS, ROOT / "README.md", *ROOT.glob("LICEN[CS]E*")):
                shutil.copy(file, name)
            self.pip("wheel", "--no-deps", "--wheel-dir", folder, name)
        return folder / f"fractile-{VERSION}-py3-none-any.whl"
