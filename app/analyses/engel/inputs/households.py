"""Reading and checking household rows."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fractile.analyses.engel.inputs import per_person
from fractile.analyses.engel.inputs.budget_shares import ShareReader
from fractile.analyses.engel.inputs.per_person import Basis
from fractile.analyses.engel.options import EngelOptions, labels
from fractile.core.sample import Group, Sample
from fractile.data.formulas import quoted
from fractile.engine.arrays import Floats
from fractile.engine.engel.households import FEWEST_BUYERS
from fractile.engine.errors import Fix, InputError
from fractile.engine.survey.design import Domain
from fractile.shared.incomes.units import HIGHEST_LOG, query_units
from fractile.text import listed, say, say_n

_AS_TABLE = Fix(say("Read the data as a table of class means"), {"grouped": True})


@dataclass(frozen=True, eq=False)
class Budgets:
    """Amounts for every row of the data, on one basis."""

    total_name: str
    total: Floats
    items: Mapping[str, Floats]
    blank: list[str]  # the items that are blank in some rows
    from_shares: bool
    basis: Basis
    groups: list[Group]

    def domains(self, whole: Domain) -> list[tuple[Domain, list[str]]]:
        """Items are compared with the total over the same households, so blanks make domains."""
        found: dict[bytes, tuple[Domain, list[str]]] = {b"": (whole, [])}
        for name, values in self.items.items():
            key, domain = b"", whole
            if name in self.blank and not (known := ~np.isnan(values[whole.rows])).all():
                key, domain = np.packbits(known).tobytes(), whole.take(known)
            found.setdefault(key, (domain, []))[1].append(name)
        return [(domain, names) for domain, names in found.values() if _varies(self.total, domain)]


def read_budgets(options: EngelOptions, sample: Sample) -> Budgets:
    name = _named_total(options)
    total = sample.numbers(name)
    items = {item: sample.numbers(item) for item in options.items}
    sample.require(name)
    sample.leave_out(total <= 0, say("'{name}' is 0 or less, so it has no logarithm", name=name))
    # Sorting a large file is spared where the total is plainly money.
    if (used := total[sample.used]).max() <= 100 or used.std() < used.mean() / 2:
        query_units(sample, name, "total")
    _query_logged_items(sample, items)
    if options.blank_is_zero:
        items = {item: np.nan_to_num(values) for item, values in items.items()}
    titles = {item: sample.data.title(item) for item in items}
    wholes = ShareReader(options, sample, total, sample.used, rows=True).wholes(items, titles)
    amounts = {item: values for item, values in items.items() if item not in wholes}
    basis = per_person.of_households(options, sample, name, total, amounts)
    if basis.divisor:
        divisor = sample.numbers(basis.divisor)
        reason = say("'{name}' is missing, or 0 or less", name=basis.divisor)
        sample.leave_out(~(divisor > 0), reason)
        divisor = np.where(sample.used, divisor, np.nan)
        items |= {item: values / divisor for item, values in amounts.items()}
        total = total if basis.items_only else total / divisor
    items |= {item: items[item] * total / whole for item, whole in wholes.items()}
    blank = _blank_items(sample, items)
    return Budgets(name, total, items, blank, bool(wholes), basis, _groups(name, sample, total))


def _named_total(options: EngelOptions) -> str:
    if not options.total or not options.items:
        raise InputError(options.what_to_pick(), _AS_TABLE)
    if options.sample_size is not None or options.subsample or options.shares:
        raise InputError(
            say(
                "A sample size, subsample or class sizes are for a table of class means, but the "
                "rows were read as households. Tick {grouped}, or clear those options.",
                grouped=options.called("grouped"),
            ),
            _AS_TABLE,
        )
    return options.total


def _query_logged_items(sample: Sample, items: Mapping[str, Floats]) -> None:
    logged = {
        name: f"exp_{name}"
        for name, values in items.items()
        if any(map(labels.is_logarithm, (name, sample.data.title(name))))
        and not (values[sample.used] > HIGHEST_LOG).any()
    }
    if logged:
        sample.ask(
            say(
                "These items are named as logarithms, but were used as amounts of money: {items}. "
                "If they are logarithms, their results are wrong.",
                items=listed(logged),
            ),
            Fix(
                say("Undo the logarithms"),
                {"items": [logged.get(name, name) for name in items]},
                computed={new: f"exp({quoted(name)})" for name, new in logged.items()},
            ),
        )


def _blank_items(sample: Sample, items: Mapping[str, Floats]) -> list[str]:
    # One quick pass clears most items: a blank or a negative amount fails it.
    suspect = {name: values[sample.used] for name, values in items.items() if not values.min() >= 0}
    blank = {item: count for item, values in suspect.items() if (count := np.isnan(values).sum())}
    if blank:
        counts = (
            say_n("{item} ({count} row)", "{item} ({count} rows)", count, item=item)
            for item, count in blank.items()
        )
        sample.warn(
            say(
                "Households were left out of each item that is blank for them: {items}.",
                items=listed(counts),
            ),
            Fix(say("Read blanks as no purchase"), {"blank_is_zero": True}),
        )
    if negative := [item for item, values in suspect.items() if (values < 0).any()]:
        sample.warn(
            say("Negative amounts were used as they stand in {items}.", items=listed(negative))
        )
    return list(blank)


def _varies(total: Floats, domain: Domain) -> bool:
    return len(domain) > 1 and bool(np.ptp(total[domain.rows]) > 0)


def _groups(name: str, sample: Sample, total: Floats) -> list[Group]:
    groups = sample.groups()
    if not _varies(total, groups[0].domain):
        raise InputError(
            say("'{name}' is the same in every row in use. Pick another column.", name=name)
        )
    if flat := [group.label for group in groups if not _varies(total, group.domain)]:
        sample.warn(
            say(
                "No results for a group in which '{name}' has one value: {groups}.",
                name=name,
                groups=listed(flat),
            )
        )
    if max(len(group.domain) for group in groups[len(groups) > 1 :]) < FEWEST_BUYERS:
        sample.warn(
            say(
                "Each row was read as one household, and there are very few. If the rows are "
                "income classes, say so."
            ),
            _AS_TABLE,
        )
    return [group for group in groups if group.label not in flat]
