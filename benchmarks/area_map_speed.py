"""The time of the whole `area-map` analysis, as the areas grow to 50,000.

    python benchmarks/area_map_speed.py

From a file to the finished tables and figures: smoothing, the arcsine, covariate selection,
benchmarking, 500 replicates and targeting. The survey has about 24 households to an area.
"""

import tempfile
from pathlib import Path

import numpy as np
import polars as pl
from harness import print_machine, timed

from fractile import Design
from fractile.analyses.area_map.analysis import AreaMap
from fractile.engine.areas.simulation import Plan, country
from fractile.engine.parallel import stream

SIZES = (3_125, 12_500, 50_000)
DESIGN = Design(weight="weight", strata="region", cluster="cluster")


def job(count, folder):
    found = country(stream(1), Plan(count, clusters=3, take=8, useless=3))
    names = [f"x{at}" for at in range(found.covariates.shape[1])]
    areas = pl.DataFrame(found.covariates, names).with_row_index("area")
    areas.with_columns(region=found.region, people=found.people).write_csv(folder / "areas.csv")
    columns = {name: getattr(found, name) for name in ("area", "cluster", "weight", "welfare")}
    pl.DataFrame(columns | {"region": found.region[found.area]}).write_parquet(folder / "s.parquet")
    analysis = AreaMap(
        area="area",
        welfare="welfare",
        line=np.exp(Plan().log_line),
        areas={"file": folder / "areas.csv"},
        covariates=names,
        select_covariates=True,
        population="people",
        benchmark="region",
        **AreaMap.starting_values(),
    )
    return lambda: analysis.run(folder / "s.parquet", DESIGN, workers=1)


def main():
    print_machine()
    print("| Areas | CPU | For each 1,000 areas |\n| --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        job(100, Path(folder))()  # the imports
        for count in SIZES:
            cpu = timed(job(count, Path(folder))).cpu
            print(f"| {count:,} | {cpu:.1f} s | {1000 * cpu / count:.2f} s |", flush=True)


if __name__ == "__main__":
    main()
