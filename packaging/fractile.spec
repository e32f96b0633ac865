"""PyInstaller's recipe. build.py runs it, in an environment that holds the installed wheel."""

import sys
import uuid
from pathlib import Path

sys.path.insert(0, SPECPATH)
from contents import EXCLUDED, is_used, linked
from icons import write_icons
from notices import notices
from PyInstaller.utils.hooks import collect_data_files

from fractile.resources import FOLDER
from fractile.core.version import VERSION

FROZEN, WORK, PACKAGE = Path(SPECPATH, "frozen"), Path(workpath), FOLDER.parent
(WORK / "build-id").write_text(uuid.uuid4().hex)
write_icons(FOLDER / "icon.svg", WORK)

# Analyses and readers are imported by name, so every module is listed.
modules = [
    ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
    for file in PACKAGE.rglob("*.py")
    if file.stem != "__main__"
]
found = Analysis(
    [str(FROZEN / "start.py")],
    pathex=[str(FROZEN)],
    hiddenimports=[*modules, "kernel_cache"],
    datas=[*collect_data_files("fractile"), *collect_data_files("lark"), (str(WORK / "build-id"), ".")],
    excludes=EXCLUDED,
    # python-docx opens parts/../templates, so that folder must exist.
    module_collection_mode={"docx.parts": "pyz+py"},
)
binaries = [entry for entry in found.binaries if is_used(entry[0])]
if sys.platform == "linux":
    binaries = linked(binaries)
datas = [entry for entry in found.datas if is_used(entry[0])]
if sys.platform == "linux":  # links to the libraries that have just been trimmed
    names = {name for name, _, _ in binaries}
    links = [entry for entry in [*found.binaries, *datas] if entry[2] == "SYMLINK"]
    datas = [entry for entry in datas if entry not in links] + [e for e in links if e[1] in names]

sources = [source for _, source, _ in [*found.pure, *found.scripts, *binaries, *datas]]
licences = WORK / "THIRD-PARTY-LICENCES.txt"
licences.write_text(notices(sources, FOLDER / "fonts" / "OFL.txt"), "utf-8")

code = PYZ(found.pure)


def program(name, **settings):
    return EXE(code, found.scripts, exclude_binaries=True, name=name, upx=False, **settings)


if sys.platform == "win32":  # a program there has either a console or none
    icon = str(WORK / "fractile.ico")
    programs = [
        program("fractile", icon=icon),
        program("Fractile Desktop", icon=icon, console=False),
    ]
elif sys.platform == "darwin":
    programs = [program("fractile", console=False)]
    datas.append((licences.name, str(licences), "DATA"))
else:
    programs = [program("fractile")]
folder = COLLECT(*programs, binaries, datas, name="fractile", upx=False)

if sys.platform == "darwin":
    project = {
        "CFBundleTypeName": "Fractile project",
        "CFBundleTypeExtensions": ["fractile"],
        "CFBundleTypeIconFile": "fractile.icns",
        "CFBundleTypeRole": "Editor",
    }
    BUNDLE(
        folder,
        name="Fractile.app",
        icon=str(WORK / "fractile.icns"),
        bundle_identifier="org.fractile.Fractile",
        version=VERSION,
        info_plist={
            "CFBundleDocumentTypes": [project],
            "NSHighResolutionCapable": True,
            "LSMinimumSystemVersion": "14.0",
        },
    )
