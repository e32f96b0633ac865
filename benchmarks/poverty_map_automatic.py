"""The automatic model's accuracy and speed, as parts of poverty_map_accuracy.py.

Each part repeats a whole run on new samples. A figure's Monte Carlo error, in brackets, takes each
sample as one observation.
"""

import os
import sys
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl
from harness import measured_process

from fractile import Census, Design, PovertyMap, read
from fractile.engine.parallel import stream
from fractile.engine.small_area import study
from fractile.engine.small_area.country import Plan, clustered_country
from fractile.engine.welfare import measures

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"
REPLICATES = 50
METHODS = {
    "automatic": {"model": "automatic"},
    "first release": {"cluster_effects": False},
    "normal EB": {"cluster_effects": False, "errors": "normal"},
}


def mean_text(values, weights=None):
    values = np.asarray(values, float)
    weights = np.ones(len(values)) if weights is None else np.asarray(weights, float)
    mean = np.average(values, weights=weights)
    error = np.std((values - mean) * weights / weights.mean(), ddof=1) / len(values) ** 0.5
    return f"{100 * mean:.1f} ({100 * error:.1f})"


def ratio_text(squares, others):
    """Of two RMSEs, from each sample's mean squared errors."""
    squares, others = np.asarray(squares), np.asarray(others)
    ratio = np.sqrt(squares.mean() / others.mean())
    influence = (squares / squares.mean() - others / others.mean()) * ratio / 2
    return f"{ratio:.3f} ({influence.std(ddof=1) / len(squares) ** 0.5:.3f})"


def scored(result, truth):
    """The estimates beside `truth`, which has a column `subject` and one for each statistic."""
    truth = truth.unpivot(index="subject", variable_name="statistic", value_name="truth")
    frame = result.tables["estimates"].frame.join(truth, ["subject", "statistic"])
    return frame.with_columns(
        square=(pl.col("estimate") - pl.col("truth")) ** 2,
        covered=pl.col("truth").is_between("lower", "upper"),
        surveyed=pl.col("sample_size") > 0,
    )


def report(title, runs, reference="automatic"):
    """`runs` maps each method to its scored frames, one for each sample."""
    print(f"{title}, {len(runs[reference])} samples", flush=True)
    for statistic in runs[reference][0]["statistic"].unique(maintain_order=True):
        own = {m: [f.filter(statistic=statistic) for f in frames] for m, frames in runs.items()}
        squares = {m: [f["square"].mean() for f in frames] for m, frames in own.items()}
        for method, frames in own.items():
            if not len(frames[0]):
                continue
            line = f"  {statistic:10}{method:14} RMSE {np.mean(squares[method]) ** 0.5:<9.4g}"
            if method != reference:
                line += f" automatic over it {ratio_text(squares[reference], squares[method])}"
            for name, rows in (
                ("surveyed", "surveyed"),
                ("others", ~pl.col("surveyed")),
                ("all", True),
            ):
                parts = [f.filter(rows)["covered"].drop_nulls() for f in frames]
                if len(parts := [part for part in parts if len(part)]) > 1:
                    line += f"  {name} {mean_text([p.mean() for p in parts], [*map(len, parts)])}"
            print(line, flush=True)


def compare(runs, analysis, survey, design, truth, seed, methods=METHODS):
    for name in methods:
        replicates = REPLICATES if name == "automatic" else 0
        own = analysis.replace(bootstrap=replicates, **METHODS[name])
        runs.setdefault(name, []).append(
            scored(own.run(survey, design, seed=seed, workers=1), truth)
        )


def country_frame(land):
    x = {f"x{j}": column for j, column in enumerate(land.covariates.T, 1)}
    places = {"area": land.area, "cluster": land.cluster}
    return pl.DataFrame({**places, **x, "y": np.exp(land.log_welfare)}), list(x)


def clustered(samples=30, linked=True):
    """200 areas × 15 clusters × 40 households; 400 clusters × 10 surveyed; 3 of 20 matter."""
    runs, log_line, plan = {}, -0.4, Plan(useless=17, contextual=linked)
    for seed in range(samples):
        land = clustered_country(stream(seed, 14), plan)
        everyone, names = country_frame(land)
        truth = pl.DataFrame(
            {"subject": list(map(str, range(plan.areas))), "headcount": land.headcounts(log_line)}
        )
        analysis = PovertyMap(
            welfare="y",
            covariates=names,
            area="area",
            line=np.exp(log_line),
            indicators="headcount",
            census=Census(file=everyone.drop("y"), cluster="cluster" if linked else None),
        )
        compare(runs, analysis, everyone[land.sampled], Design(cluster="cluster"), truth, seed)
        squares = (land.best_headcounts(log_line, linked=linked) - land.headcounts(log_line)) ** 2
        best = runs["automatic"][-1].with_columns(square=squares, covered=None)
        runs.setdefault("best possible", []).append(best)
    report("Clustered countries" if linked else "The census names no clusters", runs)


def unlinked(samples=30):
    """The same without effects of area or cluster means, and a census that names no clusters."""
    clustered(samples, linked=False)


def papers(samples=3):
    """The paper's design with smaller areas, and five useless candidates to choose among."""
    for share, shape in ((0.05, 0.5), (0.05, 0.1), (0.25, 0.5), (0.25, 0.1), (0.25, None)):
        runs = {}
        for seed in range(samples):
            random = stream(seed, 15)
            land = study.country(random, (500, 600, 15), share, shape)
            area, place = np.divmod(np.arange(land.covariate.size), 600)
            columns = {"area": area, "x": land.covariate.ravel()}
            columns |= {f"z{j}": random.standard_normal(len(area)) for j in range(5)}
            everyone = pl.DataFrame(columns | {"y": np.exp(land.log_welfare.ravel())})
            poor = (land.log_welfare.reshape(500, -1) < -0.25).mean(axis=1)
            truth = pl.DataFrame({"subject": list(map(str, range(500))), "headcount": poor})
            usual = {"welfare": "y", "area": "area", "line": np.exp(-0.25), "bootstrap": 0}
            usual |= {"indicators": "headcount", "census": Census(file=everyone)}
            for name, covariates in (("automatic", list(columns)[1:]), ("first release", "x")):
                analysis = PovertyMap(covariates=covariates, **usual, **METHODS[name])
                result = analysis.run(everyone.filter(place < 15), workers=1)
                runs.setdefault(name, []).append(scored(result, truth))
        report(f"The paper's design, ρ {share}, shape {shape}", runs)


def true_values(everyone, area, welfare, line):
    rows = []
    for (name,), own in everyone.group_by(area):
        y = own[welfare].to_numpy().astype(float)
        gini = measures.gini(y, np.full(len(y), 1 / len(y))).value
        rows.append((str(name), float(np.mean(y < line)), y.mean(), gini))
    return pl.DataFrame(rows, ["subject", "headcount", "mean", "gini"], orient="row")


def two_stages(random, everyone, clusters, take):
    """Clusters with chances by their sizes, up to certainty, then `take` rows of each."""
    codes, sizes = np.unique(everyone["cluster"].to_numpy(), return_counts=True)
    chances = sizes / sizes.sum() * clusters
    for _ in range(20):
        certain = chances >= 1
        chances = np.where(certain, 1, sizes / sizes[~certain].sum() * (clusters - certain.sum()))
    order = random.permutation(len(codes))
    steps = np.floor(np.cumsum([0, *chances[order]]) + random.random())
    rows, weights = [], []
    for at in order[np.diff(steps) > 0]:
        members = np.flatnonzero(everyone["cluster"].to_numpy() == codes[at])
        taken = min(take, len(members))
        rows += random.choice(members, taken, replace=False).tolist()
        weights += [len(members) / taken / chances[at]] * taken
    return everyone[rows].with_columns(weight=np.array(weights))


def repeated(title, everyone, analysis, clusters, take, seeds):
    truth, runs = true_values(everyone, analysis.area, analysis.welfare, analysis.line[0]), {}
    for seed in seeds:
        survey = two_stages(stream(seed, 16), everyone, clusters, take)
        compare(runs, analysis, survey, Design(weight="weight", cluster="cluster"), truth, seed)
    report(title, runs)


def austria_analysis(census, **options):
    return PovertyMap(
        welfare="eqIncome",
        covariates=census.columns[1:15],
        area="district",
        line=10924.32,
        census=Census(file=census.drop("eqIncome")),
        **options,
    )


def austria(samples=30, first=0):
    """eusilcA has no clusters, so each district is cut into some of about 25 households.

    They are cut along income plus noise, which gives their households a likeness that the
    covariates do not wholly explain. 200 clusters × 10 households are surveyed.
    """
    everyone = read(SHARED / "eusilcA_pop.csv.gz").frame.filter(pl.col("eqIncome") > 0)
    rank = pl.col("eqIncome").rank().over("district") / pl.len().over("district")
    key = rank + 0.6 * pl.lit(pl.Series(stream(17).standard_normal(len(everyone))))
    everyone = everyone.with_columns(key=key).with_columns(
        part=(pl.col("key").rank("ordinal") - 1).over("district")
        * (pl.len().over("district") // 25).clip(1)
        // pl.len().over("district")
    )
    everyone = everyone.with_columns(cluster=pl.struct("district", "part").rank("dense"))
    analysis = austria_analysis(everyone, indicators=("headcount", "mean"))
    repeated("eusilcA", everyone, analysis, 200, 10, range(first, first + samples))


def schools(samples=60, first=0):
    """California's schools: counties are areas, and 200 districts give up to 5 schools each."""
    everyone = read(SHARED / "api_pop.csv").frame.drop_nulls(["api00", "meals", "ell"])
    everyone = everyone.with_columns(cluster=pl.struct("cnum", "dnum").rank("dense"))
    analysis = PovertyMap(
        welfare="api00",
        covariates=("stype", "meals", "ell"),
        area="cnum",
        line=600,
        indicators=("headcount", "mean"),
        census=Census(file=everyone.drop("api00"), cluster="cluster"),
    )
    repeated("Californian schools", everyone, analysis, 200, 5, range(first, first + samples))


def marks():
    """On eusilcA's own sample: how many unmarked intervals hold the truth."""
    survey, census = read(SHARED / "eusilcA_smp.csv"), read(SHARED / "eusilcA_pop.csv.gz").frame
    truth = true_values(census, "district", "eqIncome", 10924.32)
    analysis = austria_analysis(census, indicators=("headcount", "mean", "gini"))
    cases = {"log": {}, "Box–Cox": {"transform": "box-cox"}, "automatic": METHODS["automatic"]}
    for weight in ("weight", None):
        for name, options in cases.items():
            found = scored(analysis.replace(**options).run(survey, Design(weight=weight)), truth)
            print(f"eusilcA's own sample, {name}, {'weighted' if weight else 'unweighted'}")
            for (statistic,), own in found.group_by("statistic", maintain_order=True):
                unmarked = own.filter(~pl.col("unreliable"))
                print(
                    f"  {statistic:10} RMSE {own['square'].mean() ** 0.5:<9.4g} hold the truth:"
                    f" {own['covered'].sum()} of {len(own)};"
                    f" unmarked, {unmarked['covered'].sum()} of {len(unmarked)}",
                    flush=True,
                )


def write_files(folder, rows, candidates):
    """Countries of 150,000 households side by side, the first ten of which give the survey."""
    plan = Plan(areas=50, clusters=30, households=100, sampled_clusters=100, useless=candidates - 3)
    surveys, parts = [], [folder / f"part{number}.parquet" for number in range(rows // 150_000)]
    for number, part in enumerate(parts):
        land = clustered_country(stream(number, 18), plan)
        frame = country_frame(land)[0].cast({pl.Float64: pl.Float32})
        frame = frame.with_columns(pl.col("area") + 50 * number, pl.col("cluster") + 1500 * number)
        surveys += [frame[land.sampled]] * (number < 10)
        frame.drop("y").write_parquet(part)
    pl.concat(surveys).write_parquet(folder / "survey.parquet")
    pl.scan_parquet(parts).sink_parquet(folder / "census.parquet")
    for part in parts:
        part.unlink()


def speed(rows=1_500_000, replicates=200, candidates=40):
    """Whole runs of the command line, with all seven indicators, on 10,000 surveyed households.

    The variable FIRST_RELEASE may name that release's Python. Else its method is run by this one.
    """
    job = (
        'analysis = "poverty-map"\n[data]\nfile = "survey.parquet"\n[design]\ncluster = "cluster"\n'
        f'[options]\nwelfare = "y"\narea = "area"\nline = 0.67\nbootstrap = {replicates}\n'
        f"covariates = {[f'x{j + 1}' for j in range(candidates)]}\n"
        '{}\n[census]\nfile = "census.parquet"\n{}\n'
    )
    release = os.environ.get("FIRST_RELEASE")
    cases = {
        "automatic": (sys.executable, 'model = "automatic"', 'cluster = "cluster"'),
        "first release": (
            release or sys.executable,
            "" if release else "cluster_effects = false",
            "",
        ),
    }
    PovertyMap.warm_up()
    with TemporaryDirectory() as folder:
        # In a process of its own, since a child's peak memory counts its parent's at the start.
        writer = get_context("spawn").Process(
            target=write_files, args=(Path(folder), rows, candidates)
        )
        writer.start()
        writer.join()
        for name, (python, *options) in cases.items():
            Path(folder, "job.toml").write_text(job.format(*options))
            run = ["run", f"{folder}/job.toml", "--out", f"{folder}/{name}", "--report", "none"]
            (wall, cpu), peak = measured_process(python, "-m", "fractile.ui", *run)
            print(
                f"{name}, {rows:,} rows: {wall:.1f} s ({cpu:.1f} CPU), {peak:,.0f} MB", flush=True
            )


PARTS = (clustered, unlinked, papers, austria, schools, marks, speed)
