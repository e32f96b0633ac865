"""Installs Fractile outside the checkout, from a wheel and from a git URL, and runs every example.

    python packaging/try_installed.py

The wheel is of the files as they are; the git URL gives the last commit.
"""

import os
import subprocess
import tempfile
from pathlib import Path

from environments import ROOT, Environment
from system_libraries import ensure_qt_libraries
from trials import REPORTS, Program, Score, require


def is_self_contained(environment: Environment) -> None:
    code = "import fractile.resources as r; print(r.FOLDER)"
    printed = subprocess.check_output([environment.python, "-I", "-c", code], text=True)
    folder = Path(printed.strip()).resolve()
    require(folder.is_relative_to(environment.folder.resolve()), f"it runs from {folder}")
    for file in (ROOT / "resources").rglob("*"):
        name = file.relative_to(ROOT / "resources")
        require("__pycache__" in name.parts or (folder / name).exists(), f"{name} is absent")


def runs(program: Program, example: str, out: str, reports: str) -> None:
    program.run_example(example, out, reports)


def main() -> None:
    ensure_qt_libraries(on_screen=False)
    score = Score()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        # One environment for both, so that libraries install and kernels compile only once.
        environment = Environment(scratch / "environment")
        variables = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
        variables |= {"NUMBA_CACHE_DIR": str(scratch / "kernels"), "FRACTILE_HOME": name}
        sources = {"wheel": environment.build_wheel(scratch), "git": f"git+{ROOT.as_uri()}"}
        for way, source in sources.items():
            environment.install_afresh(source)
            (scratch / way).mkdir()
            program = Program([environment.program("fractile")], scratch / way, variables)
            score.trial(f"{way}: holds its own resources", is_self_contained, environment)
            for at, example in enumerate(program.examples()):
                reports = REPORTS if at == 0 else "none"
                score.trial(f"{way}: {example}", runs, program, example, "results", reports)
    score.finish()


if __name__ == "__main__":
    main()
