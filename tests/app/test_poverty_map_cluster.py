"""The poverty map on a real Dask scheduler with two worker processes, all on loopback."""

import json
import os
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress

import numpy as np
import polars as pl
import pytest
from distributed import Client

from fractile import Census, Design, InputError, PovertyMap
from fractile.analyses.poverty_map.estimation import scheduler
from fractile.engine.parallel import stream
from fractile.engine.progress import Progress
from fractile.engine.small_area.study import country

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """Four blocks of an unsorted census, with areas of two columns, and regions across them."""
    land = country(stream(1), (64, 2000, 12), 0.25, 0.25)
    area, place = np.divmod(np.arange(land.covariate.size), 2000)
    columns = {"area": area, "x": land.covariate.ravel(), "y": np.exp(land.log_welfare.ravel())}
    everyone = pl.DataFrame(columns | {"kind": place % 3, "urban": place % 2, "ea": place % 4})
    everyone = everyone.with_columns(
        (pl.col("area") % 16).cast(str).str.zfill(3), zone=pl.col("area") // 16
    )
    path = tmp_path_factory.mktemp("census") / "census.parquet"
    everyone.drop("y").sample(fraction=1, shuffle=True, seed=1).write_parquet(path)
    analysis = PovertyMap(
        welfare="y",
        covariates="x",
        categorical="kind",
        area=["zone", "area"],
        line=0.8,
        regions="urban",
        bootstrap=12,
        simulations=8,
        census=Census(file=path),
    )
    return analysis, everyone.filter((place < 12) & (area < 50))


WITHOUT_FRACTILE = "import sys, dask.cli; sys.modules['fractile'] = None; dask.cli.run_cli()"


@pytest.fixture
def dask(tmp_path):
    """Starts a scheduler and workers, and gives the address and their processes."""
    card, processes = tmp_path / "scheduler.json", []

    def start(lacking, *words):
        program = ["-c", WITHOUT_FRACTILE] if words[0] == lacking else ["-m", "dask"]
        command = [sys.executable, *program, *words, *LOOPBACK, "--scheduler-file", card]
        with (tmp_path / f"{len(processes)}.log").open("w") as log:
            own = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
            processes.append(subprocess.Popen(command, stdout=log, stderr=log, env=own))

    def cluster(workers, lacking=None):
        start(lacking, "scheduler", "--port", "0")
        for _ in range(workers):
            start(lacking, "worker", "--nthreads", "1", "--no-nanny")
        deadline = time.monotonic() + 120
        while not (card.exists() and card.read_text().rstrip().endswith("}")):
            assert time.monotonic() < deadline and processes[0].poll() is None
            time.sleep(0.1)
        address = json.loads(card.read_text())["address"]
        if workers:
            with Client(address, timeout=60, set_as_default=False) as client:
                client.wait_for_workers(workers, timeout=120)
        return address, processes

    yield cluster
    for process in processes:
        process.kill()
        process.wait()


def test_a_cluster_gives_the_same_digits_even_if_a_worker_is_killed(job, dask):
    (analysis, survey), (address, (_, *workers)) = job, dask(2)
    census, design = analysis.census.replace(cluster="ea"), Design(strata="area", cluster="ea")
    analysis = analysis.replace(
        model="automatic", cluster_means="x", benchmark="zone", census=census
    )
    local, killed_at = analysis.run(survey, design), []

    def kill_midway(fraction, stage):
        if "cluster" in stage and fraction > 0.3 and not killed_at:
            killed_at.append(fraction)
            workers[0].kill()

    for progress in (Progress(), Progress(kill_midway)):
        remote = analysis.run(survey, design, scheduler=address, progress=progress)
        for name, table in local.tables.items():
            assert remote.tables[name].frame.equals(table.frame), name
    assert killed_at[0] < 0.5 and workers[0].wait(10) != 0


def test_so_does_poverty_alone_whose_replicates_go_in_batches(job, dask):
    (analysis, survey), (address, _) = job, dask(2)
    analysis = analysis.replace(indicators=("headcount", "gap"), bootstrap=25)
    local, remote = analysis.run(survey), analysis.run(survey, scheduler=address)
    for name, table in local.tables.items():
        assert remote.tables[name].frame.equals(table.frame), name


def test_an_unreachable_scheduler_is_named(job, monkeypatch):
    monkeypatch.setattr(scheduler, "CONNECTING", 0.5)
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


@pytest.mark.parametrize(
    ("lacking", "workers", "words"),
    [
        ("scheduler", 0, r"The scheduler at tcp://127.* lacks Fractile"),
        ("worker", 1, r"1 worker lacks Fractile .*: tcp://127"),
    ],
)
def test_a_process_without_fractile_is_named(job, dask, lacking, workers, words):
    with pytest.raises(InputError, match=words):
        job[0].run(job[1], scheduler=dask(workers, lacking)[0])


@pytest.mark.parametrize(("stage", "calls"), [("Fitting", 1), ("cluster", 2)])
def test_a_scheduler_that_dies_is_named(job, dask, monkeypatch, stage, calls):
    """Before any task is sent, and while they are waited for."""
    (address, (process,)), heard = dask(0), []
    monkeypatch.setattr(scheduler, "CONNECTING", 3)

    def kill(_, said):
        heard.extend([said] * (stage in said))
        if len(heard) == calls:
            process.kill()
            process.wait()

    with pytest.raises(InputError, match=f"connection to the scheduler at {address} was lost"):
        job[0].run(job[1], scheduler=address, progress=Progress(kill))


def test_a_port_that_stays_silent_is_not_waited_for(monkeypatch):
    monkeypatch.setattr(scheduler, "CONNECTING", 0.2)
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        pytest.raises(InputError, match="does not answer as a Dask scheduler"),
        scheduler.connected(f"127.0.0.1:{server.getsockname()[1]}"),
    ):
        pass


@pytest.mark.parametrize(
    ("scheme", "words"), [("tcp", "needs TLS"), ("tls", "No TLS connection.*distributed.comm.tls")]
)
def test_a_scheduler_that_wants_tls_is_named(job, monkeypatch, scheme, words):
    """The mock meets a TLS greeting with the alert "handshake failure", and else is silent."""
    monkeypatch.setattr(scheduler, "CONNECTING", 0.5)

    def serve(server):
        while not done.is_set():
            with suppress(OSError), server.accept()[0] as peer:
                peer.settimeout(30)
                if peer.recv(4096).startswith(b"\x16\x03"):
                    peer.sendall(b"\x15\x03\x03\x00\x02\x02\x28")

    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(0.1)
        done, thread = threading.Event(), threading.Thread(target=serve, args=[server])
        thread.start()
        try:
            with pytest.raises(InputError, match=words):
                job[0].run(job[1], scheduler=f"{scheme}://127.0.0.1:{server.getsockname()[1]}")
        finally:
            done.set()
            thread.join()
