"""The earlier and later states of a project. They share all that did not change."""

from typing import NamedTuple

from fractile.project.model import Project

MOST_CHANGES = 200
MOST_BYTES = 1 << 30  # of data that only the history still holds


class Change(NamedTuple):
    title: str
    before: Project
    after: Project
    place: str  # the key of the entry where it shows
    series: object = None  # changes of one series that follow each other are undone together


class History:
    def __init__(self) -> None:
        self.done: list[Change] = []
        self.undone: list[Change] = []

    def record(self, change: Change) -> None:
        last = self.done[-1] if self.done and not self.undone else None
        if last and change.series is not None and change.series == last.series:
            self.done[-1] = last._replace(after=change.after)
        else:
            self.done.append(change)
        self.undone.clear()
        del self.done[:-MOST_CHANGES]
        if [e.data for e in change.before.datasets] != [e.data for e in change.after.datasets]:
            self._forget_large(change.after)

    def undo(self) -> Change:
        self.undone.append(self.done.pop())
        return self.undone[-1]

    def redo(self) -> Change:
        self.done.append(self.undone.pop()._replace(series=None))
        return self.done[-1]

    def _forget_large(self, present: Project) -> None:
        """The latest change can always be undone. Versions with the same rows share columns."""
        seen = {(each.reading, len(each.data)) for each in present.datasets}
        size = 0.0
        for at in reversed(range(len(self.done))):
            for each in self.done[at].before.datasets:
                if (each.reading, len(each.data)) not in seen:
                    seen.add((each.reading, len(each.data)))
                    size += each.data.frame.estimated_size()
            if size > MOST_BYTES:
                del self.done[: min(at + 1, len(self.done) - 1)]
                return
