"""What holds for every analysis, tried on each one's first example."""

import json
import re
from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl
import pytest

import fractile
from fractile import analyses
from fractile.engine.errors import Cancelled
from fractile.engine.progress import Progress
from fractile.resources import FOLDER
from fractile.results.storage import from_values, to_values
from fractile.running import against_r
from fractile.running.examples import examples, write_example
from fractile.running.job import Job

# Less simulation than the examples ask for, and for invariance none at all.
QUICK = {
    "asset-classes": {"method": "em", "classes": 2, "starts": 2},
    "poverty-map": {"bootstrap": 0, "indicators": ["headcount", "gap", "mean"]},
}
WITH_DATA = [name for name in analyses.REGISTRY if analyses.find(name).needs_data]
# The methods that simulate, on the small survey of the checks against R.
SIMULATING = {
    "sampler": ("asset-classes", {"method": "mcmc", "chains": 2, "warmup": 20, "draws": 20}),
    "map-bootstrap": ("poverty-map", {"bootstrap": 40, "indicators": ("headcount", "mean")}),
}


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    @cache
    def prepared(name):
        if name in SIMULATING:
            return simulating(*SIMULATING[name])
        job = fractile.load_job(write_example(examples()[name], tmp_path_factory.mktemp(name)))
        job = replace(job, analysis=job.analysis.replace(**QUICK.get(name, {})))
        data = fractile.read(job.file)
        if not job.design.weight:
            weights = np.random.default_rng(0).uniform(1, 2, len(data))
            data = data.with_column(pl.Series("weight", weights))
            job = replace(job, design=job.design.replace(weight="weight"))
        return job, data, job.run_on(data, workers=2)

    return prepared


def simulating(name, options):
    frame = against_r.survey()
    case = next(each for each in against_r.cases(frame) if each.analysis == name)
    job = Job(analyses.find(name)(**{**case.options, **options}), None, design=case.design)
    data = fractile.Dataset(frame)
    return job, data, job.run_on(data, workers=2)


def assert_same(first, second, tolerance):
    first, second = (result.tables["estimates"].frame for result in (first, second))
    assert first[:, :3].equals(second[:, :3])
    for name in ("estimate", "se"):
        np.testing.assert_allclose(first[name], second[name], rtol=tolerance, atol=1e-9)


@pytest.mark.parametrize("name", [*WITH_DATA, *SIMULATING])
class TestWithData:
    def test_the_result_is_complete_and_survives_json(self, example, name):
        _, data, result = example(name)
        columns = ["group", "subject", "statistic", "estimate", "se", "lower", "upper"]
        assert result.tables["estimates"].frame.columns[:7] == columns
        assert all([result.headline, result.method, result.citations, result.figures])
        facts = result.provenance
        assert facts.rows_used + sum(facts.left_out.values()) == facts.rows == len(data)
        text = json.dumps(to_values(result), allow_nan=False)
        assert json.dumps(to_values(from_values(json.loads(text)))) == text

    def test_one_worker_gives_the_same_digits_and_the_data_are_unchanged(self, example, name):
        job, data, result = example(name)
        before = data.checksum(data.columns)
        again = job.run_on(data, workers=1)
        for key, table in result.tables.items():
            assert table.frame.equals(again.tables[key].frame), key
        assert data.checksum(data.columns) == before

    def test_the_scale_of_the_weights_changes_nothing(self, example, name):
        job, data, result = example(name)
        scaled = data.with_column(data.column(job.design.weight).cast(pl.Float64) * 1_000_000)
        again = job.run_on(scaled)
        table = again.tables["estimates"]
        factor = pl.when(statistic="poor").then(1e6).otherwise(1)  # a number of people
        frame = table.frame.with_columns(pl.col("estimate", "se") / factor)
        assert_same(result, replace(again, tables={"estimates": replace(table, frame=frame)}), 1e-5)

    def test_the_order_of_rows_changes_nothing(self, example, name):
        job, data, result = example(name)
        shuffled = replace(data, frame=data.frame.sample(fraction=1, shuffle=True, seed=0))
        assert_same(result, job.run_on(shuffled), 1e-5)

    def test_frequencies_equal_repeated_rows(self, example, name):
        job, data, _ = example(name)
        times = np.random.default_rng(0).integers(1, 4, len(data))
        counted = replace(job, design=job.design.replace(frequency="times"))
        repeated = replace(data, frame=data.frame[np.repeat(np.arange(len(data)), times)])
        with_counts = counted.run_on(data.with_column(pl.Series("times", times)))
        assert_same(with_counts, job.run_on(repeated), 1e-5)

    def test_a_cancelled_run_raises(self, example, name):
        job, data, _ = example(name)
        progress = Progress(lambda fraction, _: fraction > 0 and progress.cancel())
        with pytest.raises(Cancelled):
            job.run_on(data, progress=progress)


@pytest.mark.parametrize("name", analyses.REGISTRY)
def test_every_option_is_shown_in_the_form_and_named_in_the_help(name):
    declaration = analyses.find(name)
    assert [key for key, _ in declaration.declared()] == list(declaration.model_fields)
    page = (FOLDER / "help" / f"{name}.md").read_text("utf-8")
    assert [key for key in declaration.model_fields if not re.search(rf"`\[?{key}\b", page)] == []
    assert getattr(fractile, declaration.__name__) is declaration
    assert "simulated" in examples()[name].file or not declaration.needs_data


def test_examples_written_into_one_folder_keep_their_own_data():
    sources = {(each.file, each.simulate) for each in examples().values() if each.simulate}
    assert len(sources) == len(dict(sources))
