"""The licences of all that is bundled, as one text. Runs in the build's environment."""

import json
import re
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from importlib import metadata
from pathlib import Path

HERE = Path(__file__).parent
_LICENCE = re.compile(r"(LICEN[CS]E|COPYING|NOTICE)(?!.*\.pyc?$)", re.I)
_QT = """Qt and Qt for Python are used unchanged, under the GNU Lesser General Public License 3.
They are shared libraries in the folders PySide6 and shiboken6, and you may replace them with
versions of your own. Their source is at https://code.qt.io, and the notices of the code that Qt
itself includes are at https://doc.qt.io/qt-6/licenses-used-in-qt.html.
"""


def notices(sources: Iterable[str], fonts: Path) -> str:
    """`sources` are the files on this machine that went into the bundle."""
    files = {Path(source).resolve() for source in sources if source and source != "-"}
    parts = {f"Python {sys.version.split()[0]}": _python(), "Noto fonts": _read(fonts)}
    for package in sorted(metadata.distributions(), key=lambda each: each.name.lower()):
        own = [Path(file.locate()).resolve() for file in package.files or ()]
        if package.name != "fractile" and not files.isdisjoint(own):
            parts[f"{package.name} {package.version}"] = _package(package, own)
    parts |= dict(_system_libraries(files))
    for file in sorted((HERE / "licences").iterdir()):  # Qt's wheels bring no texts
        parts[f"{file.stem}, for Qt"] = _read(file)
    heading = "Fractile includes this software, under the terms that follow.\n\n"
    sections = [f"{'=' * 79}\n{name}\n{'=' * 79}\n\n{text.strip()}" for name, text in parts.items()]
    return "\n\n\n".join([heading + "\n".join(f"  {name}" for name in parts), *sections]) + "\n"


def _read(file: Path) -> str:
    return file.read_text("utf-8", errors="replace")


def _python() -> str:
    folders = (sysconfig.get_path("stdlib"), sys.base_prefix)
    return _read(next(file for each in folders if (file := Path(each, "LICENSE.txt")).exists()))


def _package(package: metadata.Distribution, files: list[Path]) -> str:
    texts = [_read(file) for file in files if _LICENCE.match(file.name)]
    if package.name.lower().startswith(("pyside6", "shiboken6")):
        texts.append(_QT)
    if not texts:
        raise SystemExit(f"{package.name} comes with no licence text. Add it in {__file__}.")
    inventories = [f for f in files if f.name.endswith("dx.json") and "tools" not in f.name]
    if inside := sorted({line for file in inventories for line in _components(file)}):
        texts.append("Its makers list these components:\n" + "\n".join(inside))
    return "\n\n".join(dict.fromkeys(texts))


def _components(inventory: Path) -> Iterator[str]:
    """What a CycloneDX inventory says was compiled into a package."""
    for part in json.loads(_read(inventory)).get("components", []):
        named = [each.get("license", each) for each in part.get("licenses", [])]
        terms = [each.get("expression") or each.get("id") or each.get("name") for each in named]
        facts = [part.get("version"), *terms, part.get("copyright") or part.get("author")]
        yield f"  {part['name']}: " + " ".join("; ".join(filter(None, facts)).split())


def _system_libraries(files: set[Path]) -> Iterator[tuple[str, str]]:
    if not shutil.which("dpkg-query"):
        return
    system = [
        str(f) for f in files if str(f).startswith(("/usr/lib/", "/lib/")) and ".so." in f.name
    ]
    paths = [path for each in system for path in (each, each.removeprefix("/usr"))]
    owners = subprocess.run(["dpkg-query", "--search", *paths], capture_output=True, text=True)
    for package in sorted({line.split(":")[0] for line in owners.stdout.splitlines()}):
        yield package, _read(Path("/usr/share/doc", package, "copyright"))
