"""What can be checked of the packaging in a moment. packaging/try_*.py try the real thing."""

import ast
import os
import subprocess
import sys
import tomllib
from importlib import import_module
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
SETUP = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]


def shipped():
    """Each file of the four folders, with the package of its folder."""
    for package, folder in SETUP["package-dir"].items():
        for file in (ROOT / folder).rglob("*"):
            parts = file.relative_to(ROOT / folder).parts
            if file.is_file() and "__pycache__" not in parts and not file.name.startswith("."):
                yield file, ".".join([package, *parts[:-1]])


@pytest.fixture
def contents(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "packaging")
    return import_module("contents")


def test_every_folder_of_code_is_a_listed_package():
    with_code = {package for file, package in shipped() if file.suffix == ".py"}
    assert with_code == set(SETUP["packages"])
    assert with_code == {package for file, package in shipped() if file.name == "__init__.py"}
    assert not (ROOT / "packaging" / "__init__.py").exists()  # it would hide pip's `packaging`


def test_every_other_file_is_listed_as_package_data():
    folders = {package: file.parent for file, package in shipped()}
    matches = {
        pattern: set(folders[package].glob(pattern))
        for package, patterns in SETUP["package-data"].items()
        for pattern in patterns
    }
    assert [pattern for pattern, files in matches.items() if not files] == []
    listed = set().union(*matches.values())
    assert {file for file, _ in shipped() if file.suffix != ".py"} - listed == set()


def imported(node):
    """The names that code imports when it runs."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imported(child)


def test_the_product_imports_nothing_that_the_bundle_leaves_out(contents):
    left_out = tuple(f"{name}." for name in set(contents.EXCLUDED) - {"dask", "distributed"})
    found = {
        (file.relative_to(ROOT).as_posix(), name)
        for file, _ in shipped()
        if file.suffix == ".py"
        for name in imported(ast.parse(file.read_bytes()))
        if f"{name}.".startswith(left_out)
    }
    assert not found


@pytest.mark.parametrize(
    ("name", "used"),
    [
        ("PySide6/Qt/plugins/platforms/libqxcb.so", True),
        ("PySide6/plugins/platforms/qwindows.dll", True),
        ("PySide6/plugins/platforms/qoffscreen.dll", True),
        ("PySide6/Qt/plugins/platforms/libqcocoa.dylib", True),
        ("PySide6/Qt/plugins/platforms/libqvnc.so", False),
        ("PySide6/opengl32sw.dll", False),
        ("fractile/resources/help/poverty.md", True),
    ],
)
def test_trimming_keeps_what_each_system_needs(contents, name, used):
    assert contents.is_used(name) == used


def test_frozen_kernels_are_cached_for_one_build_and_one_processor(tmp_path):
    locator = ROOT / "packaging" / "frozen" / "kernel_cache.py"
    (tmp_path / locator.name).write_bytes(locator.read_bytes())
    script = (
        "from fractile.engine.kernels import kernel\n"
        "double = kernel(lambda x: 2 * x)\n"  # typed in, so like frozen code it has no file
        "print(double(2), len(double.stats.cache_hits))"
    )
    variables = {
        "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
        "NUMBA_CACHE_LOCATOR_CLASSES": "kernel_cache.BuildLocator",
    }

    def loaded(build, **more):
        (tmp_path / "build-id").write_text(build)
        command = [sys.executable, "-c", script]
        printed = subprocess.check_output(command, cwd=tmp_path, env=os.environ | variables | more)
        return {b"4 0": False, b"4 1": True}[printed.strip()]

    assert [loaded("a"), loaded("a"), loaded("b")] == [False, True, False]
    assert not loaded("a", NUMBA_CPU_NAME="generic")
    (tmp_path / "cache").rename(tmp_path / "kernels")  # as an installer carries them
    assert loaded("a") and not (tmp_path / "cache").exists()
