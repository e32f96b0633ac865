"""Files that ship with the program: icon, fonts, report templates and help pages."""

from pathlib import Path

FOLDER = Path(__file__).parent
