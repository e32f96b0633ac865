"""A report as one HTML file that needs nothing else: no script, and no other file."""

import re
from base64 import b64encode

from markupsafe import Markup

from fractile.engine.progress import Progress
from fractile.reports.outline import (
    CONTENTS,
    WARNING,
    Heading,
    NumberedFigure,
    NumberedTable,
    Report,
)
from fractile.reports.page import Artist, panels
from fractile.reports.templates import template
from fractile.resources import FOLDER
from fractile.results.wording import translated
from fractile.text import say

_WIDTH = 680  # the page's width, in proportion to its larger type
_WORDS = {"warning": WARNING, "contents": CONTENTS, "sections": say("Sections")}
_SCRIPTS = {  # not a message
    "Devanagari": "[\u0900-\u097f]",
    "Arabic": "[\u0600-\u06ff\u0750-\u077f]",
}


def html_report(report: Report, artist: Artist, progress: Progress) -> bytes:
    blocks: list[tuple[str, object, object]] = []
    for block, _ in progress.each(report.blocks):
        made: object = None
        if isinstance(block, NumberedFigure):
            made = Markup(artist.svg(block.figure, f"figure-{block.number}"))
        elif isinstance(block, NumberedTable):
            made = panels(block.table, artist, _WIDTH)
        blocks.append((type(block).__name__, block, made))
    headings = [each for each in report.blocks if isinstance(each, Heading) and each.number]
    values = {"report": report, "blocks": blocks, "headings": headings, "words": translated(_WORDS)}
    text = template("report.html").render(values, fonts={})
    # A reader's machine may lack these scripts, so the page carries the fonts that it uses.
    fonts = {script: _font(script) for script, used in _SCRIPTS.items() if re.search(used, text)}
    return (template("report.html").render(values, fonts=fonts) if fonts else text).encode()


def _font(script: str) -> str:
    return b64encode((FOLDER / "fonts" / f"NotoSans{script}-Regular.ttf").read_bytes()).decode()
