"""Speed and memory of the poverty map.

python benchmarks/poverty_map_speed.py peer PYTHON   beside svy-sae, installed for that interpreter
python benchmarks/poverty_map_speed.py paper         the default method at the paper's size
python benchmarks/poverty_map_speed.py scale ROWS…   whole runs on censuses with 8 covariates
python benchmarks/poverty_map_speed.py automatic ROWS…   the automatic model with 40 candidates
"""

import json
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
from harness import Timing, measured_process, print_machine, timed

from fractile import Census, PovertyMap
from fractile.engine.parallel import stream
from fractile.engine.small_area.country import Plan, clustered_country
from fractile.engine.small_area.study import country, log_dagum

LINE = float(np.exp(-0.25))
PEER = """
import json, sys, time
import polars as pl
from svy_sae.core.enumerations import Indicator
from svy_sae.models import UnitLevel

survey, census = (pl.read_parquet(f"{sys.argv[1]}/{name}.parquet") for name in ("survey", "census"))
indicators = [Indicator.POVERTY_HEADCOUNT, Indicator.POVERTY_GAP, Indicator.GINI]
indicators = indicators[: int(sys.argv[2])]
timings = []
for call in range(4):
    wall, cpu = time.perf_counter(), time.process_time()
    UnitLevel(survey).ebp(
        y="y", x=["x"], area="area", pop_data=census, transformation="log", indicators=indicators,
        threshold=float(sys.argv[3]), n_mc=50, n_reps=50, rstate=1,
    )
    timings.append([time.perf_counter() - wall, time.process_time() - cpu])
print(json.dumps(min(timings[1:])))
"""


def paper_country(households, shape):
    land = country(stream(1), (500, households, 15), 0.25, shape)
    area, place = np.divmod(np.arange(land.covariate.size), households)
    census = pl.DataFrame({"area": area, "x": land.covariate.ravel()})
    survey = census.with_columns(y=np.exp(land.log_welfare.ravel())).filter(place < 15)
    analysis = PovertyMap(
        welfare="y", covariates="x", area="area", line=LINE, census=Census(file=census)
    )
    return survey, census, analysis


def peer(python) -> None:
    """500 areas of 300 households, 50 draws and 50 replicates, from frames in memory.

    Each program is called once to warm it, and then timed by the quickest of three calls.
    """
    survey, census, analysis = paper_country(300, None)
    with TemporaryDirectory() as folder:
        survey.write_parquet(f"{folder}/survey.parquet")
        census.write_parquet(f"{folder}/census.parquet")
        for indicators in (("headcount", "gap"), ("headcount", "gap", "gini")):
            command = [python, "-c", PEER, folder, str(len(indicators)), str(LINE)]
            printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
            theirs = Timing(*json.loads(printed.splitlines()[-1]))
            own = analysis.replace(
                errors="normal", indicators=indicators, bootstrap=50, simulations=50
            )
            own.run(survey)
            ours = timed(lambda own=own: own.run(survey), 3)
            print(
                f"{', '.join(indicators)}: svy-sae {theirs.wall:.1f} s ({theirs.cpu:.1f} CPU), "
                f"Fractile {ours.wall:.3f} s ({ours.cpu:.3f} CPU); "
                f"{theirs.wall / ours.wall:.0f} times faster ({theirs.cpu / ours.cpu:.0f} by CPU)",
                flush=True,
            )


def paper() -> None:
    """1.5 million households, all seven indicators, 200 replicates."""
    survey, _, analysis = paper_country(3000, 0.1)
    PovertyMap.warm_up()
    for own in (analysis, analysis.replace(indicators=("headcount", "gap"))):
        wall, cpu = timed(lambda own=own: own.run(survey))
        print(f"{len(own.indicators)} indicators: {wall:.1f} s ({cpu:.1f} CPU)", flush=True)


def households(random, area):
    """Four measured covariates, two counts and two categories."""
    rows = len(area)
    columns = {f"x{k}": random.standard_normal(rows) for k in range(1, 5)}
    columns |= {"x5": 1 + random.poisson(3, rows), "x6": random.integers(18, 90, rows)}
    columns |= {"x7": random.integers(2, size=rows), "x8": random.integers(5, size=rows)}
    return pl.DataFrame({"area": area, "region": area % 20, **columns})


def write_job(folder: Path, rows: int, bootstrap: int) -> Path:
    """Areas of 3,000 households, in random order; the survey has 15 from each of 500."""
    random = stream(2)
    survey = households(random, np.repeat(np.arange(500), 15))
    errors = np.repeat(log_dagum(random, 0.5, 0.05, 500), 15) + log_dagum(random, 0.25, 0.2, 7500)
    logs = 0.2 * pl.sum_horizontal("^x[1-47]$") - 0.05 * pl.col("x5") + 0.04 * pl.col("x8") + errors
    survey.with_columns(y=logs.exp()).write_parquet(folder / "survey.parquet")
    parts = [folder / f"part{start}.parquet" for start in range(0, rows, 500_000)]
    for part in parts:
        households(random, random.integers(rows // 3000, size=500_000)).write_parquet(part)
    pl.scan_parquet(parts).sink_parquet(folder / "census.parquet")
    for part in parts:
        part.unlink()
    (folder / "job.toml").write_text(
        'analysis = "poverty-map"\n[data]\nfile = "survey.parquet"\n'
        '[census]\nfile = "census.parquet"\nsize = "x5"\n[design]\nsize = "x5"\n'
        f'[options]\nwelfare = "y"\narea = "area"\nline = {LINE}\nregions = "region"\n'
        f'covariates = {[f"x{k}" for k in range(1, 9)]}\ncategorical = "x8"\n'
        f"bootstrap = {bootstrap}\n"
    )
    return folder / "job.toml"


def write_clustered_jobs(folder: Path, rows: int, bootstrap: int) -> None:
    """Areas of 30 clusters of 100 households; the survey has 10 from each of 1,000 clusters.

    Of 40 candidates, 10 are measured and 30 are yes or no. Three of the first and five of the
    second matter, as do an area's and a cluster's mean, and the variance is unequal.
    """
    random, parts = stream(2), [folder / f"part{k}.parquet" for k in range(rows // 150_000)]
    plan, samples = Plan(50, 30, 100, 1000 // len(parts), useless=7), []
    for number, part in enumerate(parts):
        land = clustered_country(random, plan)
        owned = random.integers(2, size=(30, len(land.area)), dtype=np.int8)
        columns = [*land.covariates.T.astype(np.float32), *owned]
        frame = pl.DataFrame({f"x{k}": column for k, column in enumerate(columns, 1)})
        area = 50 * number + land.area
        frame = frame.with_columns(
            area=area, region=area % 20, cluster=1500 * number + land.cluster
        )
        frame.write_parquet(part)
        welfare = np.exp(land.log_welfare + 0.1 * owned[:5].sum(axis=0) - 0.25)
        samples.append(frame.with_columns(y=welfare)[land.sampled])
    pl.concat(samples).write_parquet(folder / "survey.parquet")
    pl.scan_parquet(parts).sink_parquet(folder / "census.parquet")
    for part in parts:
        part.unlink()
    for name, census, model in (
        ("plain", "", "cluster_effects = false"),
        ("automatic", 'cluster = "cluster"', 'model = "automatic"'),
    ):
        (folder / f"{name}.toml").write_text(
            'analysis = "poverty-map"\n[data]\nfile = "survey.parquet"\n'
            f'[design]\ncluster = "cluster"\n[census]\nfile = "census.parquet"\n{census}\n'
            f'[options]\nwelfare = "y"\narea = "area"\nline = {LINE}\nregions = "region"\n'
            f"covariates = {[f'x{k}' for k in range(1, 41)]}\nbootstrap = {bootstrap}\n{model}\n"
        )


def whole_runs(size: str, writer: str, *jobs: str) -> Iterator[Timing]:
    """Of the command line, on files that `writer` makes. A size ROWS:B sets the replicates."""
    rows, _, bootstrap = size.partition(":")
    with TemporaryDirectory() as folder:
        # In a process of its own, since a child's peak memory counts its parent's at the start.
        command = [sys.executable, __file__, "write", writer, folder, rows, bootstrap or "200"]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        for job in jobs:
            run = ["run", f"{folder}/{job}.toml", "--out", f"{folder}/{job}", "--report", "none"]
            timing, peak = measured_process(sys.executable, "-m", "fractile.ui", *run)
            print(
                f"{int(rows):,} rows, {job}: {timing.wall:.1f} s ({timing.cpu:.1f} CPU), "
                f"{peak:,.0f} MB",
                flush=True,
            )
            yield timing


def scale(*sizes) -> None:
    """With the default method and indicators."""
    PovertyMap.warm_up()
    for size in sizes or ("1500000", "15000000"):
        list(whole_runs(size, "write_job", "job"))


def automatic(*sizes) -> None:
    """Beside the model with every candidate, and neither clusters nor unequal variances."""
    PovertyMap.warm_up()
    for size in sizes or ("1500000", "15000000"):
        plain, chosen = whole_runs(size, "write_clustered_jobs", "plain", "automatic")
        print(f"{chosen.wall / plain.wall:.1f} times as long ({chosen.cpu / plain.cpu:.1f} by CPU)")


def write(writer, folder, rows, bootstrap) -> None:
    globals()[writer](Path(folder), int(rows), int(bootstrap))


if __name__ == "__main__":
    print_machine()
    parts = {part.__name__: part for part in (peer, paper, scale, automatic, write)}
    if len(sys.argv) < 2 or sys.argv[1] not in parts:
        sys.exit(__doc__)
    parts[sys.argv[1]](*sys.argv[2:])
