"""Recomputing known results, to show that this installation's arithmetic is right."""

from typing import NamedTuple

import polars as pl

from fractile import analyses
from fractile.core.demonstration import Check
from fractile.engine.progress import Progress
from fractile.results.tables import Column, Table
from fractile.running import against_r
from fractile.text import say, say_n


class Verification(NamedTuple):
    headline: str
    table: Table
    passed: bool


def verify(progress: Progress) -> Verification:
    checks: list[Check] = []
    for module, part in progress.each([*analyses.modules("checks"), against_r]):
        part.update(0, say("Recomputing known results"))
        for check in module.checks():
            part.check()
            checks.append(check)
    failed = sum(not check.passed for check in checks)
    return Verification(_headline(failed, len(checks)), _table(checks), not failed)


def _headline(failed: int, total: int) -> str:
    if not failed:
        return say_n(
            "The {count} known result was reproduced on this machine.",
            "All {count} known results were reproduced on this machine.",
            total,
        )
    return say_n(
        "{count} of {total} known results differs. Do not publish numbers from this "
        "installation; install Fractile again.",
        "{count} of {total} known results differ. Do not publish numbers from this "
        "installation; install Fractile again.",
        failed,
        total=total,
    )


def _table(checks: list[Check]) -> Table:
    order = list(analyses.REGISTRY)
    frame = pl.DataFrame(
        {
            "analysis": check.analysis,
            "quantity": check.quantity,
            "expected": float(check.expected),
            "obtained": float(check.obtained),
            "tolerance": say("{value:.2g}", value=float(check.tolerance)),
            "outcome": "agrees" if check.passed else "DIFFERS",
            "source": check.source,
        }
        # What differs comes first, where it cannot be missed.
        for check in sorted(checks, key=lambda each: (each.passed, order.index(each.analysis)))
    )
    titles = {name: analyses.find(name).title for name in order}
    outcomes = {"agrees": say("agrees"), "DIFFERS": say("DIFFERS")}
    looks = {
        "analysis": Column(say("Analysis"), words=titles),
        "quantity": Column(say("Quantity"), words={c.quantity: c.quantity for c in checks}),
        "expected": Column(say("Expected"), decimals=6),
        "obtained": Column(say("Obtained"), decimals=6),
        "tolerance": Column(say("Tolerance")),
        "outcome": Column(say("Outcome"), words=outcomes),
        "source": Column(say("Source"), words={c.source: c.source for c in checks}),
    }
    return Table("checks", say("Known results"), frame, columns=looks)
