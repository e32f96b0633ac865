"""What goes into the stand-alone program, and what is trimmed from it."""

import re
import subprocess
from collections.abc import Iterable
from pathlib import Path, PurePath

from system_libraries import ALWAYS, ON_SCREEN

Entry = tuple[str, str, str]  # PyInstaller's: name in the bundle, source, kind

# Dask serves only clusters. The usual polars needs AVX2.
EXCLUDED = """
    pandas.tests xarray.tests dask distributed
    _polars_runtime_32 _polars_runtime_64 polars.testing polars.ml
    PySide6.QtNetwork PySide6.QtDBus PySide6.QtTest PySide6.QtUiTools PySide6.QtPrintSupport
    pyqtgraph.examples pyqtgraph.opengl pyqtgraph.jupyter pyqtgraph.flowchart pyqtgraph.console
    pyqtgraph.canvas scipy.io scipy.signal scipy.odr scipy.datasets numba.tests
    numba.testing numba.pycc numba.np.ufunc.tbbpool numba.np.ufunc.omppool lxml.objectify lxml.html
    lxml.isoschematron pydantic.v1 pydantic.mypy setuptools pkg_resources distutils
    tkinter curses readline pydoc_data lib2to3 xmlrpc
""".split()  # noqa: SIM905

_PLUGINS = re.compile(
    r"platforms/(lib)?q(xcb|wayland|windows|cocoa|offscreen)\.|imageformats/(lib)?q(svg|jpeg|ico)\."
    r"|iconengines/|styles/|platformthemes/libqxdg|platforminputcontexts/lib(compose|ibus)"
    r"|wayland-shell-integration/libxdg|wayland-decoration-client/"
)
_UNUSED = re.compile(
    r"PySide6/(Qt/)?translations/(?!qtbase_)|opengl32sw\.dll|\.(pyi|pyx|pxd|h|c|lib|a)$"
    r"|pyqtgraph/icons/peegee|rdata/tests/"
)

# Every Linux desktop has these, and its own must be used: they load its drivers and settings.
# The small xcb helpers are often absent, so they travel with us.
_TRAVELLING = re.compile(r"libxcb-(cursor|icccm|image|keysyms|render-util|util)\.")
FROM_SYSTEM = {
    **{name: apt for name, (apt, _) in (ALWAYS | ON_SCREEN).items() if not _TRAVELLING.match(name)},
    "libgthread-2.0.so.0": "libglib2.0-0",
    "libxcb.so.1": "libxcb1",
    "libwayland-client.so.0": "libwayland-client0",
    "libwayland-cursor.so.0": "libwayland-cursor0",
    "libstdc++.so.6": "libstdc++6",
    "libgcc_s.so.1": "libgcc-s1",
    "libz.so.1": "zlib1g",
}
_GLIBC = re.compile(r"(lib(c|m|dl|rt|pthread|util)|ld-linux[\w-]*)\.so")


def is_used(name: str) -> bool:
    name = PurePath(name).as_posix()
    _, in_plugins, plugin = name.partition("/plugins/")
    if in_plugins and name.startswith("PySide6"):
        return bool(_PLUGINS.match(plugin))
    return not _UNUSED.search(name)


def _headers(files: Iterable[str | Path]) -> str:
    command = ["readelf", "--dynamic", "--version-info", "--wide", *map(str, files)]
    return subprocess.run(command, capture_output=True, text=True, env={"LC_ALL": "C"}).stdout


def _needed(headers: str) -> set[str]:
    return set(re.findall(r"\(NEEDED\).*\[(.+)\]", headers))


def linked(binaries: list[Entry]) -> list[Entry]:
    """On Linux: the binaries that Python or Qt loads by name, and the libraries that they need."""
    files = [entry for entry in binaries if entry[2] != "SYMLINK"]
    loaded = re.compile(r"/plugins/|libpython|libllvmlite")
    kept = [entry for entry in files if entry[2] == "EXTENSION" or loaded.search(entry[0])]
    newest = kept
    while newest:
        wanted = _needed(_headers(source for _, source, _ in newest)) - set(FROM_SYSTEM)
        newest = [e for e in files if PurePath(e[0]).name in wanted and e not in kept]
        kept = kept + newest
    return kept


def debian_depends(folder: Path) -> list[str]:
    """The packages that hold what the program in `folder` needs and does not bring."""
    files = [folder / "fractile", *folder.rglob("*.so*")]
    headers = _headers(files)
    outside = _needed(headers) - {file.name for file in files}
    if unknown := [n for n in outside if n not in FROM_SYSTEM and not _GLIBC.match(n)]:
        raise SystemExit(
            f"The build needs {', '.join(unknown)}. Install that here so that it is bundled, or "
            "add it to FROM_SYSTEM in packaging/contents.py."
        )
    glibc = max(map(int, re.findall(r"GLIBC_2\.(\d+)", headers)))
    # A Wayland desktop has its libraries; any other needs none, and offline could not fetch them.
    packages = {FROM_SYSTEM[n] for n in outside & set(FROM_SYSTEM) if "wayland" not in n}
    return [f"libc6 (>= 2.{glibc})", *sorted(packages)]
