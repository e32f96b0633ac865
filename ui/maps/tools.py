"""What a map's page has beyond any other's. Plots load only once there is a result to draw."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QPoint
from PySide6.QtWidgets import QWidget
from shiboken6 import isValid

from fractile.engine.errors import Fix
from fractile.results.figures import Choropleth, Join
from fractile.results.map_style import MapStyle
from fractile.results.result import Result
from fractile.ui.widgets import button
from fractile.ui.window.page_tools import PageTools
from fractile.ui.words import tr

if TYPE_CHECKING:
    from fractile.ui.maps.styling import StyleDialog
    from fractile.ui.maps.workbench import Workbench
    from fractile.ui.plots.view import FigureView


class MapTools(PageTools):
    table = ""  # of the options, that holds those of the boundaries
    styling: "StyleDialog | None" = None

    def tabs(self, result: Result) -> Mapping[str, Callable[[], QWidget]]:
        figure, options = result.figures.get("map"), result.provenance.options
        join = figure.join if isinstance(figure, Choropleth) else None
        matches = options.get(self.table, options).get("boundary_matches", {})
        if join and (matches or (join.unplaced and join.blank)):
            return {tr("Matching"): partial(self._matching, join, matches)}
        return {}

    def _matching(self, join: Join, matches: Mapping[str, str]) -> QWidget:
        from fractile.shared.areas.outlines import boundary_changes
        from fractile.ui.maps.matching import MatchingView

        def run(changes: Mapping[str, str | None]) -> None:
            options = boundary_changes(self.table, join.fields, changes)
            self.page.apply_fix(Fix(tr("Matching"), options))

        view = MatchingView(join, matches)
        view.confirmed.connect(run)
        return view

    def beside_title(self, view: "FigureView") -> list[QWidget]:
        if not isinstance(view.figure, Choropleth):
            return []
        from fractile.ui.maps.exporting import ask_to_export

        view.statistic_chosen.connect(partial(self._keep_statistic, view))
        return [
            button(tr("Style…"), partial(self.open_styling, view), "link"),
            button(tr("Export for a GIS…"), partial(ask_to_export, self.page), "link"),
        ]

    def _keep_statistic(self, view: "FigureView") -> None:
        figure = view.figure
        assert isinstance(figure, Choropleth)
        changes: dict[str, Any] = {"style": figure.style.changed(), "set_aside": figure.set_aside}
        self.page.present(figure.name, changes)

    def open_styling(self, view: "FigureView") -> None:
        """Over the form, so that the map stays in view."""
        from fractile.ui.maps.styling import StyleDialog

        def restyle(style: MapStyle) -> None:
            self.page.present(view.figure.name, {"style": style.changed()})

        if not (self.styling and isValid(self.styling)):
            assert isinstance(view.figure, Choropleth)
            self.styling = StyleDialog(view.figure, view)
            self.styling.changed.connect(restyle)
            view.hidden.connect(self.styling.close)
            left = view.mapToGlobal(QPoint(-self.styling.width() - 12, 0)).x()
            edge = view.screen().availableGeometry().left()
            self.styling.move(max(left, edge), self.page.mapToGlobal(QPoint()).y())
        self.styling.show()
        self.styling.activateWindow()

    def refresh(self) -> None:
        view = self.page.view and self.page.view.plots.get("map")
        if self.styling and isValid(self.styling) and view and isinstance(view.figure, Choropleth):
            self.styling.follow(view.figure)


class PovertyMapTools(MapTools):
    table = "census"

    @cached_property
    def workbench(self) -> "Workbench":
        from fractile.ui.maps.workbench import Workbench

        return Workbench(self.page)

    def pane(self) -> tuple[str, QWidget]:
        return tr("Model workbench"), self.workbench

    def refresh(self) -> None:
        super().refresh()
        self.workbench.refresh()
