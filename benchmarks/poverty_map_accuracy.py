"""Bias, RMSE and coverage of the poverty map.

python benchmarks/poverty_map_accuracy.py [PART[:SAMPLES] ...]

Of a given model: paper, coverage, eusilc. Of the automatic one: clustered, unlinked, papers,
austria, schools, marks, and speed[:ROWS:REPLICATES:CANDIDATES]. For austria and schools, a second
number is the first sample's seed.
"""

import sys
from pathlib import Path

import numpy as np
import polars as pl
from harness import print_machine
from poverty_map_automatic import PARTS

from fractile import Census, Design, PovertyMap, PovertyMapStudy, read
from fractile.engine.parallel import stream
from fractile.engine.small_area.study import country
from fractile.engine.welfare import measures

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"
LINE = float(np.exp(-0.25))


def paper() -> None:
    """The design of Elbers and van der Weide (2014), over ten censuses."""
    methods = ("households", "area-mean", "fixed-mixture", "normal")
    tables = PovertyMapStudy(censuses=10, normal_case=True, methods=methods).run().tables
    bias, rmse = tables["bias_eb"].frame, tables["rmse_eb"].frame
    ratios = rmse.with_columns(ratio=pl.col("households") / pl.col("normal"))
    with pl.Config(tbl_rows=-1, float_precision=3):
        print(bias, ratios, tables["bias_mld"].frame)


def true_values(welfare, sizes):
    weights = sizes / sizes.sum()
    poverty = [measures.fgt(welfare, weights, LINE, power).value for power in range(3)]
    others = (measures.mean, measures.gini, measures.mld, measures.theil)
    return poverty + [measure(welfare, weights).value for measure in others]


def one_country(seed, area_share, shape, weighted=False, target=None, **options):
    """Each estimate with its truth: 200 areas of 300, of which 150 give a sample of 15."""
    random = stream(seed, 77)
    land = country(random, (200, 300, 15), area_share, shape)
    area, place = np.divmod(np.arange(land.covariate.size), 300)
    everyone = pl.DataFrame(
        {
            "area": area,
            "region": area % 10,
            "x": land.covariate.ravel(),
            "y": np.exp(land.log_welfare.ravel()),
            "size": 1 + random.poisson(3, len(area)),
            "weight": np.exp(0.5 * random.standard_normal(len(area))),
            "one": 1,
        }
    )
    survey = everyone.filter((area < 150) & (place < 15))
    census = Census(file=everyone, size="size")
    if target:
        census = Census(file=everyone.filter(place >= 300 - target), size="size", weight="one")
    analysis = PovertyMap(
        welfare="y", covariates="x", area="area", line=LINE, regions="region", census=census
    ).replace(bootstrap=100, **options)
    tables = analysis.run(survey, Design(weight="weight" if weighted else None), seed=seed).tables
    for table, column in (("estimates", "area"), ("regions", "region")):
        places = everyone.sort(column).partition_by(column)
        truth = [true_values(each["y"].to_numpy(), each["size"].to_numpy()) for each in places]
        frame = tables[table].frame.with_columns(truth=np.ravel(truth))
        kind = pl.lit("regions")
        if column == "area":
            kind = pl.when(pl.col("sample_size") > 0).then(pl.lit("surveyed"))
            kind = kind.otherwise(pl.lit("unsurveyed"))
        yield frame.select("statistic", "estimate", "se", "lower", "upper", "truth", kind=kind)


def coverage() -> None:
    """Over countries whose errors are log-Dagum, and so no normal mixture."""
    cases = {
        "Default, ρ 0.25, shape 0.10": (20, 0.25, 0.1, {}),
        "Default, ρ 0.05, shape 0.50": (20, 0.05, 0.5, {}),
        "Default, normal errors": (20, 0.25, None, {}),
        "Default, unequal weights": (10, 0.25, 0.25, {"weighted": True}),
        "Default, a survey of 20 an area as target": (10, 0.25, 0.25, {"target": 20}),
        "Default, Box–Cox": (10, 0.25, None, {"transform": "box-cox"}),
        "Pseudo-EM": (10, 0.25, 0.25, {"conditioning": "area-mean"}),
        "Fixed components": (10, 0.25, 0.25, {"errors": "fixed-mixture"}),
        "ELL": (10, 0.25, 0.25, {"errors": "empirical", "conditioning": "none"}),
        "Normal EB, ρ 0.25, shape 0.10": (10, 0.25, 0.1, {"errors": "normal"}),
    }
    covered = pl.col("truth").is_between("lower", "upper").mean() * 100
    ratio = (
        (pl.col("se") ** 2).mean() / ((pl.col("estimate") - pl.col("truth")) ** 2).mean()
    ).sqrt()
    for title, (countries, share, shape, options) in cases.items():
        found = pl.concat(
            frame
            for seed in range(countries)
            for frame in one_country(seed, share, shape, **options)
        )
        areas = found.filter(pl.col("kind") != "regions").with_columns(kind=pl.lit("all areas"))
        print(f"{title}: coverage in % (stated over actual RMSE), {countries} countries")
        for (kind,), own in pl.concat([areas, found]).group_by("kind", maintain_order=True):
            rows = own.group_by("statistic", maintain_order=True).agg(c=covered, r=ratio).rows()
            print(
                f"  {kind:11}", "  ".join(f"{n} {c:.1f} ({r:.2f})" for n, c, r in rows), flush=True
            )


def eusilc() -> None:
    """emdi's synthetic Austria, whose census holds the true incomes."""
    survey, census = read(SHARED / "eusilcA_smp.csv"), read(SHARED / "eusilcA_pop.csv.gz")
    poor = (pl.col("eqIncome") < 10924.32).mean()
    truth = census.frame.group_by(subject="district").agg(truth=poor)
    analysis = PovertyMap(
        welfare="eqIncome",
        covariates=survey.columns[1:15],
        area="district",
        line=10924.32,
        indicators="headcount",
        census=Census(file=census),
    )
    cases = {
        "Default": ({}, None),
        "Default, weighted": ({}, "weight"),
        "Default, Box–Cox": ({"transform": "box-cox"}, None),
        "Pseudo-EM": ({"conditioning": "area-mean"}, None),
        "Normal": ({"errors": "normal"}, None),
    }
    for title, (options, weight) in cases.items():
        frame = analysis.replace(**options).run(survey, Design(weight=weight)).tables["estimates"]
        found = frame.frame.filter(pl.col("sample_size") > 0).join(truth, "subject")
        errors = (found["estimate"] - found["truth"]).to_numpy()
        covered = found["truth"].is_between(found["lower"], found["upper"]).mean()
        rmse = np.sqrt(np.mean(errors**2))
        print(f"{title:18} bias {errors.mean():+.4f}  RMSE {rmse:.4f}  coverage {covered:.0%}")


if __name__ == "__main__":
    print_machine()
    parts = {part.__name__: part for part in (paper, coverage, eusilc, *PARTS)}
    for name, *samples in (each.split(":") for each in sys.argv[1:] or parts):
        parts[name](*map(int, samples))
