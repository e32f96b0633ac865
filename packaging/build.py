"""Builds the stand-alone application, and this system's installers for it, into dist/."""

import hashlib
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from contents import debian_depends
from environments import BUILD, DIST, ROOT, VERSION, Environment, run
from system_libraries import ensure_qt_libraries
from trials import Program

HERE = Path(__file__).resolve().parent
WORK = BUILD / "fractile"  # PyInstaller's, named after the recipe
FOLDER = DIST / "fractile"
NAME = f"fractile-{VERSION}-{platform.system().lower()}-{platform.machine().lower()}"
# Only these are stripped of symbols: strip can damage the libraries that numpy's wheels patch.
STRIPPED = (
    "libpython*",
    "python3*/lib-dynload/*.so",
    "llvmlite/binding/*.so",
    "_polars_runtime_compat/*.so",
    "fastexcel/*.so",
    "pyreadstat/*.so",
    "lxml/*.so",
)


def freeze() -> Path:
    """Build the wheel, install it in an environment of its own, and freeze that."""
    environment = Environment(BUILD / "environment")
    wheel = environment.build_wheel(DIST)
    environment.install_afresh(f"{wheel}[freeze]")
    places = ("--distpath", DIST, "--workpath", BUILD)
    options = ("--noconfirm", "--clean", "--log-level", "ERROR", *places)
    run(environment.program("pyinstaller"), *options, HERE / "fractile.spec", folder=BUILD)
    compile_kernels()
    shutil.copy(WORK / "THIRD-PARTY-LICENCES.txt", FOLDER)
    shutil.copytree(ROOT / "docs", FOLDER / "manual" / "docs")
    shutil.copytree(ROOT / "resources" / "help", FOLDER / "manual" / "resources" / "help")
    shutil.copy(ROOT / "README.md", FOLDER / "manual")
    return wheel


def compile_kernels() -> None:
    """Keep what the program compiles as it warms up and runs each example."""
    with tempfile.TemporaryDirectory() as name:
        cache = Path(name, "kernels")
        variables = {**os.environ, "NUMBA_CACHE_DIR": str(cache), "FRACTILE_HOME": name}
        program = Program([FOLDER / "fractile"], Path(name), variables)
        program("--compile-kernels")
        for example in program.examples():
            program.run_example(example, "out", "none")
        shutil.copytree(cache, FOLDER / "_internal" / "kernels")
        if sys.platform == "darwin":
            bundle = DIST / "Fractile.app"
            shutil.copytree(cache, bundle / "Contents/Resources/kernels")
            (bundle / "Contents/Frameworks/kernels").symlink_to("../Resources/kernels")
            run("codesign", "--force", "--deep", "--sign", "-", bundle)


def size_of(path: Path) -> int:
    files = path.rglob("*") if path.is_dir() else [path]
    return sum(file.lstat().st_size for file in files if not file.is_dir())


def linux() -> list[Path]:
    inside = FOLDER / "_internal"
    run("strip", *(f for pattern in STRIPPED for f in inside.glob(pattern) if not f.is_symlink()))
    run("chmod", "-R", "u=rwX,go=rX", FOLDER)
    archive = DIST / f"{NAME}.tar.gz"
    with ThreadPoolExecutor() as pool:
        packing = pool.submit(
            run, "tar", "-czf", archive, "--owner=0", "--group=0", FOLDER.name, folder=DIST
        )
        if shutil.which("dpkg-deb"):
            packages = [debian_package()]
        else:
            packages = []
            print("No .deb was made: dpkg-deb is not installed.")
        packing.result()
    return [archive, *packages]


def debian_package() -> Path:
    tree = BUILD / "deb"
    shutil.rmtree(tree, ignore_errors=True)
    shutil.copytree(FOLDER, tree / "opt/fractile", symlinks=True)
    icons = "usr/share/icons/hicolor"
    for target, source in {
        "usr/share/applications/fractile.desktop": HERE / "linux/fractile.desktop",
        "usr/share/mime/packages/fractile.xml": HERE / "linux/fractile.xml",
        "usr/share/doc/fractile/copyright": FOLDER / "THIRD-PARTY-LICENCES.txt",
        f"{icons}/scalable/apps/fractile.svg": ROOT / "resources/icon.svg",
        f"{icons}/256x256/apps/fractile.png": WORK / "fractile.png",
    }.items():
        (tree / target).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, tree / target)
    for folder in ("usr/bin", "DEBIAN"):
        (tree / folder).mkdir()
    (tree / "usr/bin/fractile").symlink_to("/opt/fractile/fractile")
    architecture = subprocess.check_output(["dpkg", "--print-architecture"], text=True).strip()
    control = (
        (HERE / "linux/control")
        .read_text("utf-8")
        .format(
            version=VERSION,
            architecture=architecture,
            kilobytes=size_of(tree) // 1024,
            depends=", ".join(debian_depends(FOLDER)),
        )
    )
    (tree / "DEBIAN/control").write_text(control, "utf-8")
    run("chmod", "-R", "u=rwX,go=rX", tree)
    package = DIST / f"fractile_{VERSION}_{architecture}.deb"
    run("dpkg-deb", "--root-owner-group", "-Zzstd", "-z9", "--build", tree, package)
    shutil.rmtree(tree)
    return package


def windows() -> list[Path]:
    archive = Path(shutil.make_archive(str(DIST / NAME), "zip", DIST, FOLDER.name))
    compiler = shutil.which("iscc") or shutil.which("C:/Program Files (x86)/Inno Setup 6/ISCC.exe")
    if not compiler:
        print("No installer was made: Inno Setup 6 is not installed.")
        return [archive]
    facts = (f"/DVersion={VERSION}", f"/DFolder={FOLDER}", f"/DIcon={WORK / 'fractile.ico'}")
    run(compiler, "/Q", *facts, f"/O{DIST}", f"/F{NAME}-setup", HERE / "windows/fractile.iss")
    return [archive, DIST / f"{NAME}-setup.exe"]


def macos() -> list[Path]:
    tree, image = BUILD / "dmg", DIST / f"{NAME}.dmg"
    shutil.rmtree(tree, ignore_errors=True)
    run("ditto", DIST / "Fractile.app", tree / "Fractile.app")
    shutil.copytree(FOLDER / "manual", tree / "Manual")
    (tree / "Applications").symlink_to("/Applications")
    run("hdiutil", "create", "-volname", "Fractile", "-srcfolder", tree, "-format", "ULFO", image)
    return [image]


def main() -> None:
    if sys.platform == "linux" and not shutil.which("readelf"):
        sys.exit("The build needs binutils. Run: sudo apt-get install binutils")
    ensure_qt_libraries(on_screen=True)
    shutil.rmtree(DIST, ignore_errors=True)
    print("Building Fractile. This takes a few minutes.", flush=True)
    made = [freeze(), *{"linux": linux, "win32": windows, "darwin": macos}[sys.platform]()]
    with (DIST / "SHA256SUMS").open("w", encoding="utf-8", newline="\n") as sums:
        for path in made:
            sums.write(f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.name}\n")
    for path in (FOLDER, *made):
        print(f"{size_of(path) / 1e6:6.1f} MB  {path.relative_to(ROOT)}")


if __name__ == "__main__":
    main()
