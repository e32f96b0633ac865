"""How an analysis brings panels and tools of its own to its page."""

from collections.abc import Callable, Mapping
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from PySide6.QtCore import QObject
from PySide6.QtWidgets import QWidget

from fractile.results.result import Result

if TYPE_CHECKING:
    from fractile.ui.plots.view import FigureView
    from fractile.ui.window.analysis_page import AnalysisPage

# The analysis's name, and "module:class" of its tools. They are imported when its page is opened.
TOOLS = {
    "poverty-map": "fractile.ui.maps.tools:PovertyMapTools",
    "area-map": "fractile.ui.maps.tools:MapTools",
}


class PageTools(QObject):
    """A subclass overrides what it needs, and acts through `page`.

    It reads `page.entry`, `page.data`, `page.dataset` and `page.activity`, and changes things with
    `page.set_options`, `page.apply_fix` and `page.present`, all of which can be undone.
    """

    def __init__(self, page: "AnalysisPage") -> None:
        super().__init__(page)
        self.page = page

    def under_form(self) -> QWidget | None:
        """Stands below the form's main options. It is asked for once, before any result."""
        return None

    def pane(self) -> tuple[str, QWidget] | None:
        """A title, and a widget that `page.show_pane` puts in the result's place."""
        return None

    def tabs(self, result: Result) -> Mapping[str, Callable[[], QWidget]]:
        """Further tabs of a result, by title. Each is made when it is first looked at."""
        return {}

    def beside_title(self, view: "FigureView") -> list[QWidget]:
        """Buttons at the end of a figure's heading."""
        return []

    def refresh(self) -> None:
        """Called after every change to the project while the page is in view, so keep it cheap."""


def tools_for(page: "AnalysisPage") -> PageTools:
    named = TOOLS.get(page.entry.analysis)
    kind: type[PageTools] = resolve_name(named) if named else PageTools
    return kind(page)
