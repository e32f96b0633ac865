"""The Linux libraries that Qt needs. Windows and macOS have their own already."""

import ctypes
import os
import shutil
import subprocess
import sys

# Library: its package for apt-get, and for dnf.
ALWAYS = {
    "libEGL.so.1": ("libegl1", "libglvnd-egl"),
    "libGL.so.1": ("libgl1", "libglvnd-glx"),
    "libglib-2.0.so.0": ("libglib2.0-0", "glib2"),
    "libfontconfig.so.1": ("libfontconfig1", "fontconfig"),
    "libfreetype.so.6": ("libfreetype6", "freetype"),
    "libxkbcommon.so.0": ("libxkbcommon0", "libxkbcommon"),
    "libdbus-1.so.3": ("libdbus-1-3", "dbus-libs"),
    "libX11.so.6": ("libx11-6", "libX11"),
}
ON_SCREEN = {
    "libxkbcommon-x11.so.0": ("libxkbcommon-x11-0", "libxkbcommon-x11"),
    "libX11-xcb.so.1": ("libx11-xcb1", "libX11-xcb"),
    "libxcb-cursor.so.0": ("libxcb-cursor0", "xcb-util-cursor"),
    "libxcb-icccm.so.4": ("libxcb-icccm4", "xcb-util-wm"),
    "libxcb-image.so.0": ("libxcb-image0", "xcb-util-image"),
    "libxcb-keysyms.so.1": ("libxcb-keysyms1", "xcb-util-keysyms"),
    "libxcb-randr.so.0": ("libxcb-randr0", "libxcb"),
    "libxcb-render.so.0": ("libxcb-render0", "libxcb"),
    "libxcb-render-util.so.0": ("libxcb-render-util0", "xcb-util-renderutil"),
    "libxcb-shape.so.0": ("libxcb-shape0", "libxcb"),
    "libxcb-shm.so.0": ("libxcb-shm0", "libxcb"),
    "libxcb-sync.so.1": ("libxcb-sync1", "libxcb"),
    "libxcb-util.so.1": ("libxcb-util1", "xcb-util"),
    "libxcb-xfixes.so.0": ("libxcb-xfixes0", "libxcb"),
    "libxcb-xkb.so.1": ("libxcb-xkb1", "libxcb"),
}


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


def _rights() -> list[str] | None:
    """What to put before an install command, or None if we may not run one unasked."""
    if os.geteuid() == 0:
        return []
    if shutil.which("sudo"):
        trial = subprocess.run(["sudo", "-n", "true"], capture_output=True)
        return None if trial.returncode else ["sudo", "-n"]
    return None


def ensure_qt_libraries(*, on_screen: bool) -> None:
    """Install what is missing if we may; otherwise stop with the exact command."""
    if sys.platform != "linux":
        return
    wanted = ALWAYS | (ON_SCREEN if on_screen else {})
    missing = {library: packages for library, packages in wanted.items() if not _loads(library)}
    if not missing:
        return
    if shutil.which("apt-get"):
        names = sorted({packages[0] for packages in missing.values()})
        commands = [["apt-get", "update"], ["apt-get", "install", "-y", *names]]
    elif shutil.which("dnf"):
        commands = [["dnf", "install", "-y", *sorted({p[1] for p in missing.values()})]]
    else:
        sys.exit(f"Qt needs these libraries; install them and try again: {' '.join(missing)}")
    rights = _rights()
    quiet = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
    if rights is None or [subprocess.run(rights + c, env=quiet).returncode for c in commands][-1]:
        shown = " && ".join(" ".join(["sudo", *command]) for command in commands)
        sys.exit(f"Qt needs some system libraries. Run this, then try again:\n\n    {shown}")
