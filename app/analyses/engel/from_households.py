"""Checking household rows, and estimating from them."""

from collections.abc import Mapping

import numpy as np

from fractile.analyses.engel.analysis import Engel
from fractile.analyses.engel.outcomes import Fitted, Outcome, Part, cases, distinct_titles
from fractile.core.analysis import Run
from fractile.core.sample import Group, Sample
from fractile.engine.arrays import Floats
from fractile.engine.engel.families import FAMILIES
from fractile.engine.engel.households import FEWEST_BUYERS, equal_cuts, fit_households
from fractile.engine.errors import Fix, InputError
from fractile.engine.progress import Progress
from fractile.engine.survey.design import Domain
from fractile.text import listed
from fractile.text.words import counted

MOST_COMPARED = 8  # groups whose every pair is tested
FEW_BUYERS = 200
_AS_TABLE = Fix("Read the data as a table of class means", {"grouped": True})


def from_households(options: Engel, sample: Sample, run: Run) -> Fitted:
    if not options.total or not options.items:
        raise InputError(
            "Pick the total spending ('total') and at least one item ('items'). If the data are a "
            "table of class means, say so ('grouped').",
            _AS_TABLE,
        )
    if options.sample_size is not None or options.subsample or options.shares:
        raise InputError(
            "A sample size, subsample or class sizes are for a table of class means, but the rows "
            "were read as households. Say they are a table ('grouped'), or clear those options.",
            _AS_TABLE,
        )
    total, items, blank = _spending(options, options.total, sample)
    groups = _groups(options.total, sample, total)
    compared = 2 < len(groups) <= MOST_COMPARED + 1

    def outcome(group: Group, progress: Progress) -> Outcome:
        parts = []
        for (domain, names), part in progress.each(_domains(group.domain, total, items, blank)):
            fit = fit_households(
                FAMILIES[options.distribution],
                domain,
                total,
                [items[name] for name in names] or [total],
                equal_cuts(options.fractiles),
                comparable=compared and group is not groups[0],
                workers=run.workers if len(domain) > 20_000 else 1,
                progress=part,
            )
            parts.append(Part(names, fit))
        return Outcome(group.label, parts, group.domain.effective_size)

    outcomes = [outcome(group, part) for group, part in run.progress.each(groups)]
    titles = distinct_titles({name: sample.data.title(name) for name in items})
    title = sample.data.title(options.total) + f" ÷ {options.per}" * bool(options.per)
    fitted = Fitted(outcomes, title, titles, "design")
    _report_classes(options, sample, fitted)
    _report_buyers(sample, fitted)
    return fitted


def _spending(
    options: Engel, name: str, sample: Sample
) -> tuple[Floats, dict[str, Floats], list[str]]:
    """The total, the items, and the names of those that are blank in some rows."""
    total = sample.numbers(name)
    items = {item: sample.numbers(item) for item in options.items}
    sample.require(name)
    sample.leave_out(total <= 0, f"'{name}' is 0 or less, so it has no logarithm")
    if options.per:
        divisor = sample.numbers(options.per)
        sample.leave_out(~(divisor > 0), f"'{options.per}' is missing, or 0 or less")
    used = sample.used
    if options.blank_is_zero:
        items = {item: np.nan_to_num(values) for item, values in items.items()}
    # One quick pass clears most items: a blank or a negative amount fails it.
    suspect = {item: values[used] for item, values in items.items() if not values.min() >= 0}
    blank = {item: count for item, values in suspect.items() if (count := np.isnan(values).sum())}
    if blank:
        counts = (f"{item} ({counted(int(count), 'row')})" for item, count in blank.items())
        sample.warn(
            f"Households were left out of each item that is blank for them: {listed(counts)}.",
            Fix("Read blanks as no purchase", {"blank_is_zero": True}),
        )
    if negative := [item for item, values in suspect.items() if (values < 0).any()]:
        sample.warn(f"Negative amounts were used as they stand in {listed(negative)}.")
    if options.budget_shares:
        whole = 100 if any(((values > 1) & used).any() for values in items.values()) else 1
        items = {item: values * total / whole for item, values in items.items()}
    elif total[used].mean() > 20:
        _warn_of_shares(sample, items)
    if options.per:
        divisor = np.where(used, divisor, np.nan)
        total, items = total / divisor, {item: values / divisor for item, values in items.items()}
    return total, items, list(blank)


def _warn_of_shares(sample: Sample, items: Mapping[str, Floats]) -> None:
    if not any(((values > 1) & sample.used).any() for values in items.values()):
        sample.warn(
            "No item is ever above 1, so they look like budget shares. They were used as amounts, "
            "which makes the elasticity of a share about 1 too low.",
            Fix("Read the items as shares of the total", {"budget_shares": True}),
        )


def _varies(total: Floats, domain: Domain) -> bool:
    return len(domain) > 1 and bool(np.ptp(total[domain.rows]) > 0)


def _groups(name: str, sample: Sample, total: Floats) -> list[Group]:
    groups = sample.groups()
    whole = groups[0].domain
    if not _varies(total, whole):
        raise InputError(f"'{name}' is the same in every row in use. Pick another column.")
    if flat := [group.label for group in groups if not _varies(total, group.domain)]:
        sample.warn(f"No results for a group in which '{name}' has one value: {listed(flat)}.")
    if max(len(group.domain) for group in groups[len(groups) > 1 :]) < FEWEST_BUYERS:
        sample.warn(
            "Each row was read as one household, and there are very few. If the rows are income "
            "classes, say so.",
            _AS_TABLE,
        )
    return [group for group in groups if group.label not in flat]


def _domains(
    whole: Domain, total: Floats, items: Mapping[str, Floats], blank: list[str]
) -> list[tuple[Domain, list[str]]]:
    """Items are compared with the total over the same households, so blanks make domains."""
    found: dict[bytes, tuple[Domain, list[str]]] = {b"": (whole, [])}
    for name, values in items.items():
        key, domain = b"", whole
        if name in blank and not (known := ~np.isnan(values[whole.rows])).all():
            key, domain = np.packbits(known).tobytes(), whole.take(known)
        found.setdefault(key, (domain, []))[1].append(name)
    return [(domain, names) for domain, names in found.values() if _varies(total, domain)]


def _report_classes(options: Engel, sample: Sample, fitted: Fitted) -> None:
    counts = {each.group: len(each.fit.classes.total) for each in fitted.outcomes}
    merged = [(g, f"{count} classes") for g, count in counts.items() if count < options.fractiles]
    if merged:
        sample.note(
            f"Households tied on the total stay in one class, which merged some of the "
            f"{options.fractiles} fractiles and left {cases(merged)}. Ties at the median are split."
        )
    given = {(group, item) for group, item, _, _ in fitted.each()}
    lacking = [(g, item) for g in counts for item in fitted.items if (g, item) not in given]
    if lacking:
        sample.warn(f"No result for an item that is blank for nearly everyone: {cases(lacking)}.")


def _report_buyers(sample: Sample, fitted: Fitted) -> None:
    buyers = {(group, item): fit.buyers[at] for group, item, fit, at in fitted.each()}
    if none := [case for case, count in buyers.items() if 0 < count < FEWEST_BUYERS]:
        sample.warn(
            f"No standard error can be given for an item with fewer than {FEWEST_BUYERS} buyers "
            f"in the sample: {cases(none)}."
        )
    if few := [case for case, count in buyers.items() if FEWEST_BUYERS <= count < FEW_BUYERS]:
        sample.warn(
            f"Intervals tend to be too short for an item with fewer than {FEW_BUYERS} buyers in "
            f"the sample: {cases(few)}."
        )
