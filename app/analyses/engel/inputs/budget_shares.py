"""Whether items hold amounts, or proportions or percentages of the total."""

from collections.abc import Mapping, Sequence

import numpy as np

from fractile.analyses.engel.options import EngelOptions, labels
from fractile.core.sample import Sample
from fractile.engine.arrays import Bools, Floats
from fractile.engine.errors import Fix
from fractile.text import code_text, listed, say, sentences

AS_AMOUNTS = Fix(say("Read the items as amounts"), {"items_in": "amounts", "budget_shares": False})
_AS = {
    1: Fix(say("Read the items as proportions"), {"items_in": "proportions"}),
    100: Fix(say("Read the items as percentages"), {"items_in": "percent"}),
}
_ROWS_ADDED = 1000  # enough to see that items add up
_RARE, _COMMON = 0.05, 0.25  # of an item's purchases that are above 1
_MOST_STRAYS = 20


def whole_of(sums: Floats) -> int | None:
    """100 or 1, if that is what all these sums come to but for rounding."""
    return next((w for w in (100, 1) if len(sums) and (np.abs(sums / w - 1) <= 0.015).all()), None)


class ShareReader:
    """Arrays have an entry for each household, or for each class of each table."""

    def __init__(
        self, options: EngelOptions, sample: Sample, total: Floats, used: Bools, *, rows: bool
    ) -> None:
        """`rows` is true where the entries are the data's rows."""
        self.options, self.sample, self.total, self.used = options, sample, total, used
        self.rows = rows

    def wholes(
        self,
        items: Mapping[str, Floats],
        titles: Mapping[str, str],
        unpicked: Sequence[Floats] = (),
    ) -> dict[str, int]:
        """The items that are budget shares, each with the value that stands for the whole total."""
        stated = self.options.items_in
        if stated == "amounts" or not items:
            return {}
        if stated or self.options.budget_shares:
            whole = self._checked(items, {"percent": 100, "proportions": 1}.get(stated or ""))
            return dict.fromkeys(items, whole)
        if sum_of_all := self._common_sum([*items.values(), *unpicked]):
            self.sample.note(
                say(
                    "The items always add up to {whole}, so they were read as shares of the total "
                    "and not as amounts.",
                    whole=sum_of_all,
                ),
                AS_AMOUNTS,
            )
            return dict.fromkeys(items, sum_of_all)
        marked = {
            name: values
            for name, values in items.items()
            if labels.is_percentage(titles[name]) and not self._above(values, 100).any()
        }
        if marked:
            self.sample.ask(
                say(
                    "These are headed as percentages, and were read as shares of the total and not "
                    "as amounts: {items}. If they are percentages of something else, leave them "
                    "out.",
                    items=listed(titles[name] for name in marked),
                ),
                *[Fix(say("Read the items as shares of the total"), {"budget_shares": True})]
                * (len(marked) == len(items)),
                AS_AMOUNTS,
            )
            return dict.fromkeys(marked, self._checked(marked, None))
        self._query_small(items)
        return {}

    def _above(self, values: Floats, limit: float) -> Bools:
        return (values > limit) & self.used

    def _common_sum(self, items: Sequence[Floats]) -> int | None:
        some = np.flatnonzero(self.used)[:_ROWS_ADDED]
        parts = [each[some] for each in items if not whole_of(each[some])]  # not a row of totals
        if len(parts) < 2 or whole_of(self.total[some]):
            return None
        sums = np.sort(np.nansum(parts, axis=0))
        slips = len(sums) // 50
        return whole_of(sums[slips : len(sums) - slips])

    def _query_small(self, items: Mapping[str, Floats]) -> None:
        def small(values: Floats) -> bool:
            return bool(np.count_nonzero(self._above(values, 1)) <= len(values) // 200)

        if (
            all(map(small, items.values()))
            and any(self._above(values, 0).any() for values in items.values())
            and self.total[self.used].mean() > 20
        ):
            self.sample.ask(
                say(
                    "The items are hardly ever above 1, so they look like budget shares. They "
                    "were used as amounts, which makes the elasticity of a share about 1 too "
                    "low."
                ),
                Fix(say("Read the items as shares of the total"), {"budget_shares": True}),
                AS_AMOUNTS,
            )

    def _checked(self, items: Mapping[str, Floats], stated: int | None) -> int:
        """The whole. A slip or two above 1 does not turn every proportion into a percentage."""
        often = max(map(self._often_above_one, items.values()))
        whole = stated or (100 if often >= _RARE else 1)
        reading = (
            say("The budget shares were read as percentages, so that 25 is a quarter of the total.")
            if whole == 100
            else say(
                "The budget shares were read as proportions, so that 0.25 is a quarter of the "
                "total."
            )
        )
        other = [] if stated else [_AS[1 if whole == 100 else 100]]
        strays = {n: above for n, v in items.items() if (above := self._above(v, whole)).any()}
        if strays:
            values = {name: np.unique(items[name][at]).tolist() for name, at in strays.items()}
            shown = [
                say("'{item}' ({values})", item=name, values=listed(map(code_text, found), 3))
                for name, found in values.items()
            ]
            fault = say(
                "Some are above {whole}, and so more than the whole total, but were used as they "
                "stand: {items}.",
                whole=whole,
                items=listed(shown, 4),
            )
            if self.rows and sum(map(len, values.values())) <= _MOST_STRAYS:
                other.insert(0, Fix(say("Treat those values as missing"), missing=values))
            (self.sample.ask if other else self.sample.warn)(sentences(reading, fault), *other)
        elif not stated and whole == 100 and often < _COMMON:
            doubt = say("Few of them are above 1, so they may be proportions with some slips.")
            self.sample.ask(sentences(reading, doubt), _AS[100], _AS[1])
        else:
            self.sample.note(reading, *other)
        return whole

    def _often_above_one(self, values: Floats) -> float:
        above = np.count_nonzero(self._above(values, 1))
        return above / np.count_nonzero(self._above(values, 0)) if above > 1 else 0.0
