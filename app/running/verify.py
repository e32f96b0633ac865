"""Recomputing known results, to show that this installation's arithmetic is right."""

from dataclasses import asdict
from typing import NamedTuple

import polars as pl

from fractile import analyses
from fractile.core.demonstration import Check
from fractile.engine.progress import Progress
from fractile.results.tables import Column, Table


class Verification(NamedTuple):
    headline: str
    table: Table
    passed: bool


def verify(progress: Progress) -> Verification:
    checks: list[Check] = []
    for module, part in progress.each(analyses.modules("checks")):
        part.update(0, "Recomputing known results")
        for check in module.checks():
            part.check()
            checks.append(check)
    rows = [
        asdict(check)
        | {
            "tolerance": f"{check.tolerance:.2g}",
            "outcome": "agrees" if check.passed else "DIFFERS",
        }
        for check in checks
    ]
    frame = pl.DataFrame(
        rows, schema_overrides=dict.fromkeys(("expected", "obtained"), pl.Float64)
    ).select("analysis", "quantity", "expected", "obtained", "tolerance", "outcome", "source")
    digits = Column(decimals=6)
    titles = {name: analyses.find(name).title for name in analyses.REGISTRY}
    looks = {"analysis": Column(words=titles), "expected": digits, "obtained": digits}
    failed = sum(not check.passed for check in checks)
    headline = (
        f"{failed} of {len(checks)} known results differ. Do not publish numbers from this "
        "installation; install Fractile again."
        if failed
        else f"All {len(checks)} known results were reproduced on this machine."
    )
    return Verification(
        headline, Table("checks", "Known results", frame, columns=looks), not failed
    )
