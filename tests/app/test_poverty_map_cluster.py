"""The poverty map on a real Dask scheduler with two worker processes, all on loopback."""

import json
import os
import socket
import subprocess
import sys
import time

import numpy as np
import polars as pl
import pytest
from distributed import Client

from fractile import Census, InputError, PovertyMap
from fractile.analyses.poverty_map import cluster
from fractile.engine.parallel import stream
from fractile.engine.progress import Progress
from fractile.engine.small_area.study import country

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """Four blocks of an unsorted census, with text ids and regions that cut across areas."""
    land = country(stream(1), (64, 2000, 12), 0.25, 0.25)
    area, place = np.divmod(np.arange(land.covariate.size), 2000)
    columns = {"area": area, "x": land.covariate.ravel(), "y": np.exp(land.log_welfare.ravel())}
    everyone = pl.DataFrame(columns | {"kind": place % 3, "urban": place % 2})
    everyone = everyone.with_columns(pl.col("area").cast(str).str.zfill(3))
    path = tmp_path_factory.mktemp("census") / "census.parquet"
    everyone.drop("y").sample(fraction=1, shuffle=True, seed=1).write_parquet(path)
    analysis = PovertyMap(
        welfare="y",
        covariates="x",
        categorical="kind",
        area="area",
        line=0.8,
        regions="urban",
        bootstrap=12,
        simulations=8,
        census=Census(file=path),
    )
    return analysis, everyone.filter((place < 12) & (area < 50))


@pytest.fixture
def dask(tmp_path):
    """The scheduler's address and the workers' processes."""
    card, processes = tmp_path / "scheduler.json", []

    def start(*words):
        command = [sys.executable, "-m", "dask", *words, *LOOPBACK, "--scheduler-file", card]
        with (tmp_path / f"{len(processes)}.log").open("w") as log:
            own = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
            processes.append(subprocess.Popen(command, stdout=log, stderr=log, env=own))

    try:
        start("scheduler", "--port", "0")
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny")
        deadline = time.monotonic() + 120
        while not (card.exists() and card.read_text().rstrip().endswith("}")):
            assert time.monotonic() < deadline and processes[0].poll() is None
            time.sleep(0.1)
        address = json.loads(card.read_text())["address"]
        with Client(address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_a_cluster_gives_the_same_digits_even_if_a_worker_is_killed(job, dask):
    (analysis, survey), (address, workers) = job, dask
    local, killed_at = analysis.run(survey), []

    def kill_midway(fraction, stage):
        if "cluster" in stage and fraction > 0.3 and not killed_at:
            killed_at.append(fraction)
            workers[0].kill()

    for progress in (Progress(), Progress(kill_midway)):
        remote = analysis.run(survey, scheduler=address, progress=progress)
        for name, table in local.tables.items():
            assert remote.tables[name].frame.equals(table.frame), name
    assert killed_at[0] < 0.5 and workers[0].wait(10) != 0


def test_an_unreachable_scheduler_is_named(job, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECTING", 0.5)
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{held.getsockname()[1]}"
        with pytest.raises(InputError, match=f"scheduler at {address} cannot be reached"):
            job[0].run(job[1], scheduler=address)
        with pytest.raises(InputError, match="need the census as a Parquet file"):
            job[0].replace(census=Census(file=job[1])).run(job[1], scheduler=address)
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(InputError, match=r"no Dask.*fractile\[cluster\]"):
            job[0].run(job[1], scheduler=address)
