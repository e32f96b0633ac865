"""Files that ship with the program, and the folder for those that the user adds."""

import os
from pathlib import Path

from platformdirs import user_data_path

FOLDER = Path(__file__).parent


def home() -> Path:
    """The folder for preferences, examples, recovery files and an office's own translations."""
    return Path(os.environ.get("FRACTILE_HOME") or user_data_path("Fractile", False))
