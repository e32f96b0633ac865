"""Coverage of `area-map`'s intervals, and the calibration of its chances, in simulated countries.

    python benchmarks/area_map_accuracy.py [countries]

Each country has lognormal welfare and a clustered survey, from which the direct variances are
estimated. The analysis runs with the window's starting choices unless a row says otherwise.
"""

import sys
from typing import NamedTuple

import numpy as np
import polars as pl

from fractile import Design
from fractile.analyses.area_map.analysis import AreaMap
from fractile.engine.areas.simulation import Plan, country
from fractile.engine.parallel import stream

DESIGN = Design(weight="weight", strata="region", cluster="cluster")
BINS = (0.05, 0.2, 0.4, 0.6, 0.8, 0.95)


class Case(NamedTuple):
    label: str
    plan: Plan = Plan()
    options: tuple = ()
    rate: bool = True
    from_table: bool = False


CASES = (
    Case("Head count"),
    Case("Head count, from a table", from_table=True),
    Case("Head count, benchmarked", options=(("benchmark", "region"),)),
    Case("Head count near 10%", Plan(log_line=-0.9)),
    Case("Head count, small area effects", Plan(area_sd=0.07)),
    Case("Head count, 60 areas of 8 clusters", Plan(areas=60, clusters=8)),
    Case("Head count, 3 of 20 covariates matter", Plan(useless=17), (("select_covariates", True),)),
    Case("Mean", rate=False),
    Case("Mean, benchmarked", options=(("benchmark", "region"),), rate=False),
    Case("Head count, not smoothed", options=(("smooth_variances", False),)),
)


def mapped(case, found, seed):
    names = [f"x{at}" for at in range(found.covariates.shape[1])]
    areas = pl.DataFrame(found.covariates, names).with_row_index("area")
    areas = areas.with_columns(region=found.region, people=found.people)
    columns = {name: getattr(found, name) for name in ("area", "cluster", "weight", "welfare")}
    survey = pl.DataFrame(columns | {"region": found.region[found.area]})
    options = AreaMap.starting_values() | dict(case.options)
    options |= {"area": "area", "covariates": names, "population": "people", "regions": "region"}
    line = np.exp(case.plan.log_line) if case.rate else None
    analysis = AreaMap(
        welfare="welfare", line=line, areas={"file": areas}, bootstrap=200, **options
    )
    if not case.from_table:
        return analysis.run(survey, DESIGN, seed=seed, workers=1).tables
    direct = analysis.replace(bootstrap=50).run(survey, DESIGN, workers=1).tables["gain"].frame
    counts = survey.group_by("area").agg(n=pl.len(), c=pl.n_unique("cluster"))
    table = areas.hstack(direct["direct", "direct_se"]).join(counts, "area", "left")
    given = {"direct": "direct", "direct_se": "direct_se", "sample_size": "n", "clusters": "c"}
    return AreaMap(**given, **options, bootstrap=200).run(table, seed=seed, workers=1).tables


def outcomes(case, seed):
    """A row for each area, and whether each region's interval holds its true value."""
    found = country(stream(seed), case.plan)
    tables, truth = mapped(case, found, seed), found.headcount if case.rate else found.mean
    rank = np.argsort(np.argsort(-truth if case.rate else truth)) + 1
    chances = tables["targeting"].frame.sort(pl.col("area").cast(int)).drop("estimate", "se")
    areas = pl.concat(
        [tables["estimates"].frame["estimate", "lower", "upper"], chances], how="horizontal"
    ).with_columns(truth=truth, true_rank=rank, direct=tables["gain"].frame["direct"])
    true = np.bincount(found.region, truth * found.people) / np.bincount(found.region, found.people)
    lower, upper = tables["regions_1"].frame["lower", "upper"].to_numpy().T
    return areas, (lower <= true) & (true <= upper)


def main(countries):
    truth, every = pl.col("truth"), []
    covered, surveyed = truth.is_between("lower", "upper"), pl.col("direct").is_not_null()
    print("| Case | RMSE over direct | Areas | Not surveyed | Regions | Ranks |")
    print("| --- " * 6 + "|")
    for case in CASES:
        parts, regions = zip(*(outcomes(case, seed) for seed in range(countries)), strict=True)
        areas = pl.concat(parts)
        model, direct = (
            ((pl.col(c) - truth).filter(surveyed) ** 2).mean() for c in ("estimate", "direct")
        )
        ratio, *shares = areas.select(
            ratio=(model / direct).sqrt(),
            areas=covered.mean(),
            unsurveyed=covered.filter(~surveyed).mean(),
            regions=np.mean(regions),
            ranks=pl.col("true_rank").is_between("rank_lower", "rank_upper").mean(),
        ).row(0)
        cells = [f"{100 * share:.1f}" if share else "" for share in shares]
        print(f"| {case.label} | {ratio:.2f} | {' | '.join(cells)} |", flush=True)
        every += [areas] * (case is not CASES[-1])
    events = {
        "p_above": truth > pl.col("level"),
        "p_poorest": pl.col("true_rank") <= pl.col("poorest"),
    }
    for name, happened in events.items():
        bins = pl.concat(every).group_by(
            band=pl.sum_horizontal(pl.col(name) > edge for edge in BINS)
        )
        print(name, bins.agg(said=pl.mean(name), happened=happened.mean(), n=pl.len()).sort("said"))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 20)
