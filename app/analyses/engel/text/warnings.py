"""Plain warnings for assumptions that fail, and for each estimate or error that is left blank."""

from collections import defaultdict

from fractile.analyses.engel.estimation import ASSUMED_SCATTER, EngelEstimates
from fractile.analyses.engel.inputs.naming import cases
from fractile.analyses.engel.options import EngelOptions, labels
from fractile.analyses.engel.text import names
from fractile.core.sample import Sample
from fractile.engine.engel.assumptions import (
    Obstacle,
    family_biases,
    family_fit,
    obstacle,
    plainly_bends,
    plainly_misfits,
)
from fractile.engine.engel.families import FAMILIES
from fractile.engine.errors import Fix
from fractile.results.tables import ALL
from fractile.text import Text, listed, say, say_n, sentences

FEW_BUYERS = 200
_OWN_TOTALS = Fix(say("Use the sample's own totals"), {"distribution": "observed"})


def report(options: EngelOptions, sample: Sample, estimates: EngelEstimates) -> None:
    if estimates.from_households:
        _report_classes(options, sample, estimates)
        _report_buyers(sample, estimates)
    else:
        _explain_errors(options, sample, estimates)
    _report_items(sample, estimates)
    if options.distribution == "observed" and not estimates.own_totals:
        sample.note(
            say(
                "A table does not show each household's total, so those were taken to be lognormal."
            )
        )
    if not estimates.own_totals:
        _check_against_own_totals(sample, estimates)
        _check_family(sample, estimates)


def _check_against_own_totals(sample: Sample, estimates: EngelEstimates) -> None:
    biased = {fit: family_biases(fit) for each in estimates.groups for _, fit in each.sets}
    moved = [
        (
            group,
            say(
                "{item} {observed:.3f}, not {assumed:.3f}",
                item=estimates.titles[item],
                observed=fit.observed[at],
                assumed=fit.values["elasticity"][at],
            ),
        )
        for group, item, fit, at in estimates.each()
        if fit.observed is not None and biased[fit][at]
    ]
    if moved:
        sample.warn(
            say(
                "Taking the total to be {family} moves some elasticities by more than their "
                "standard errors. The sample's own totals give {items}. To use those, set "
                "{option} to 'observed'.",
                family=names.FAMILIES[estimates.family.name],
                items=cases(moved, 3),
                option=EngelOptions.called("distribution"),
            ),
            _OWN_TOTALS,
        )


def _report_classes(options: EngelOptions, sample: Sample, estimates: EngelEstimates) -> None:
    counts = {each.group: len(each.fit.classes.total) for each in estimates.groups}
    merged = [
        (group, say_n("{count} class", "{count} classes", count))
        for group, count in counts.items()
        if count < options.fractiles
    ]
    if merged:
        sample.note(
            say(
                "Households tied on the total stay in one class, which merged some of the "
                "{fractiles} fractiles and left {classes}. Ties at the median are split.",
                fractiles=options.fractiles,
                classes=cases(merged),
            )
        )
    given = {(group, item) for group, item, _, _ in estimates.each()}
    if lacking := [(g, item) for g in counts for item in estimates.items if (g, item) not in given]:
        sample.warn(
            say(
                "No result for an item that is blank for nearly everyone: {items}.",
                items=cases(lacking),
            )
        )


def _report_buyers(sample: Sample, estimates: EngelEstimates) -> None:
    from fractile.engine.engel.households import FEWEST_BUYERS  # compiled, so not for tables

    buyers = {(group, item): fit.buyers[at] for group, item, fit, at in estimates.each()}
    if none := [case for case, count in buyers.items() if 0 < count < FEWEST_BUYERS]:
        sample.warn(
            say(
                "No standard error can be given for an item with fewer than {least} buyers in the "
                "sample: {items}.",
                least=FEWEST_BUYERS,
                items=cases(none),
            )
        )
    if few := [case for case, count in buyers.items() if FEWEST_BUYERS <= count < FEW_BUYERS]:
        sample.warn(
            say(
                "Intervals tend to be too short for an item with fewer than {least} buyers in the "
                "sample: {items}.",
                least=FEW_BUYERS,
                items=cases(few),
            )
        )


def _explain_errors(options: EngelOptions, sample: Sample, estimates: EngelEstimates) -> None:
    if sample.declared.cluster or sample.declared.strata:
        sample.note(say("Clusters and strata say nothing of a table of means, and were not used."))
    if estimates.errors == "subsamples":
        source = say(
            "Errors come from the difference between the subsamples. With two, they have one "
            "degree of freedom, so an interval is 12.7 standard errors each way."
        )
        unused = say("The sample size was not used.") if options.sample_size else None
        sample.note(sentences(source, unused))
    elif estimates.errors == "none":
        sample.note(
            say(
                "No standard errors are given, because class means do not show how households "
                "scatter about them. A sample size gives a lower bound; two subsamples give "
                "intervals."
            ),
            *(
                Fix(say("Use '{name}' as sample size", name=n), {"sample_size": n, "grouped": True})
                for n in filter(labels.is_sample_count, estimates.counts)
            ),
        )
    elif estimates.errors == ASSUMED_SCATTER:
        sample.warn(
            say(
                "The errors rest on the scatter of {scatter:g} that you gave for every item, and "
                "on a simple random sample. Clustering would widen them.",
                scatter=options.scatter,
            )
        )
    else:
        sample.warn(
            say(
                "The standard errors are only lower bounds: they assume that every household lies "
                "exactly on the curve. True errors are often five times as large or more, so no "
                "interval is given."
            )
        )


def _obstacles(items: str) -> dict[Obstacle, Text]:
    return {
        "no_buyers": say("No elasticity for an item that nobody buys: {items}.", items=items),
        "no_net_spending": say(
            "No elasticity for an item whose spending adds up to 0 or less: {items}.", items=items
        ),
        "one_side": say(
            "No median-split elasticity for an item that is bought on only one side of the median, "
            "or of a class end next to it: {items}.",
            items=items,
        ),
        "zero_mean": say(
            "No least-squares elasticity, and no check that it is constant, for an item with a "
            "class mean of 0, which has no logarithm: {items}.",
            items=items,
        ),
        "infinite_variance": say(
            "The fitted distribution gives these items infinite variance, so no standard error can "
            "be trusted: {items}.",
            items=items,
        ),
    }


def _report_items(sample: Sample, estimates: EngelEstimates) -> None:
    found: dict[Obstacle, list[tuple[str, str]]] = defaultdict(list)
    bends = []
    for group, item, fit, at in estimates.each():
        title = estimates.titles[item]
        if cause := obstacle(fit, at, estimates.family, estimates.errors != "none"):
            found[cause].append((group, title))
        if plainly_bends(fit.constancy)[at]:
            halves = {"poorer": fit.constancy.poorer[at], "richer": fit.constancy.richer[at]}
            bends.append(
                (group, say("{item} from {poorer:.2f} to {richer:.2f}", item=title, **halves))
            )
    for cause, items in found.items():
        (sample.note if cause == "zero_mean" else sample.warn)(_obstacles(cases(items))[cause])
    if bends:
        sample.warn(
            say(
                "The elasticity is plainly not constant for some items, so one figure is only an "
                "average. From the poorer half to the richer: {items}. See Checks.",
                items=cases(bends, 3),
            )
        )


def _check_family(sample: Sample, estimates: EngelEstimates) -> None:
    family = estimates.family
    poor = [
        each
        for each in estimates.groups
        if plainly_misfits(family_fit(family, each.fit.classes), each.effective_size)
    ]
    if not poor:
        return
    gaps = {
        name: max(family_fit(other, each.fit.classes).largest_gap for each in poor)
        for name, other in FAMILIES.items()
    }
    best, groups = min(gaps, key=gaps.__getitem__), [each.group for each in poor]
    chosen, better = names.FAMILIES[family.name], names.FAMILIES[best]
    fault = sentences(
        say("Total spending is plainly not {family}.", family=chosen)
        if groups == [ALL]
        else say(
            "Total spending is plainly not {family} in {groups}.",
            family=chosen,
            groups=listed(groups, 4),
        ),
        say(
            "The fitted Lorenz curve is off by up to {gap:.1%} of all spending, which can bias the "
            "elasticities.",
            gap=gaps[family.name],
        ),
    )
    own = [_OWN_TOTALS] if estimates.from_households else []
    if best == family.name:
        sample.warn(
            sentences(fault, say("The other families fit no better; compare least squares.")), *own
        )
    else:
        sample.warn(
            sentences(
                fault, say("The {family} is off by {gap:.1%}.", family=better, gap=gaps[best])
            ),
            Fix(say("Use the {family}", family=better), {"distribution": best}),
            *own,
        )
