"""What Fractile remembers between starts, and where."""

from pathlib import Path

from PySide6.QtCore import QSettings

from fractile.resources import home

MOST_RECENT = 8


def _stored() -> QSettings:
    return QSettings(str(home() / "preferences.ini"), QSettings.Format.IniFormat)


def recall(key: str, default: str = "") -> str:
    return str(_stored().value(key, default))


def remember(key: str, value: str) -> None:
    _stored().setValue(key, value)


def recent_files() -> list[Path]:
    return [Path(line) for line in recall("recent").splitlines()]


def add_recent(path: Path) -> None:
    paths = list(dict.fromkeys([path.absolute(), *recent_files()]))[:MOST_RECENT]
    remember("recent", "\n".join(map(str, paths)))
    remember("folder", str(paths[0].parent))


def last_folder() -> Path:
    return Path(recall("folder") or Path.home())
