"""A real Dask cluster of two worker processes, on loopback."""

import socket
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from distributed import Client, LocalCluster

from desktop.batch import cluster as on_dask
from desktop.batch.cluster import Cluster
from desktop.batch.finding import find
from desktop.batch.jobs import Recipe
from desktop.batch.table import write_table
from desktop.cli.main import main
from desktop.errors import SolescopeError
from tests.batch_work import held_once
from tests.server_rig import wait_for
from tests.shelves import new_session

LOOPBACK = "127.0.0.1"


def local_cluster(workers, folder):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host=LOOPBACK,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
        worker_dashboard_address=None,
        local_directory=str(folder),
    )


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with local_cluster(2, tmp_path_factory.mktemp("dask")) as cluster:
        yield cluster


def test_the_table_is_the_local_one_also_when_a_worker_is_killed(cluster, tmp_path):
    folder, address = tmp_path / "study", cluster.scheduler_address
    for day in range(6):
        new_session(folder, day)
    (folder / "bad.csv").touch()
    local, remote, wounded = (tmp_path / f"{name}.csv" for name in ("local", "remote", "wounded"))
    assert main(["batch", str(folder), "-o", str(local), "--jobs=2"]) == 0
    assert main(["batch", str(folder), "-o", str(remote), "--scheduler", address]) == 0
    assert remote.read_bytes() == local.read_bytes() and local.read_text().count("\n") == 8

    with Client(address, set_as_default=False) as client:
        workers = {nanny.pid for nanny in cluster.workers.values()}
        assert len(client.nthreads()) == 2
    sockets = [each for pid in (None, *workers) for each in psutil.Process(pid).net_connections()]
    assert {each.laddr.ip for each in sockets if each.status == "LISTEN"} == {LOOPBACK}

    with ThreadPoolExecutor() as threads:
        runner = Cluster(address, work=held_once)
        run = threads.submit(write_table, find(folder).jobs, wounded, Recipe(), runner)
        wait_for(lambda: (tmp_path / "holder").exists() or run.done())
        worker, child = map(int, (tmp_path / "holder").read_text().split())
        assert worker in workers and not run.done()
        orphan = psutil.Process(child)
        psutil.Process(worker).kill()
        run.result()
    assert wounded.read_bytes() == local.read_bytes()
    wait_for(lambda: not orphan.is_running() or orphan.status() == psutil.STATUS_ZOMBIE)


def test_workers_with_another_version_or_other_files_are_refused(cluster, tmp_path, monkeypatch):
    new_session(tmp_path)
    work = find(tmp_path).jobs, tmp_path / "t.csv", Recipe(), Cluster(cluster.scheduler_address)
    monkeypatch.setattr(on_dask, "_sizes", lambda _: [1])
    with pytest.raises(SolescopeError, match="does not see the same"):
        write_table(*work)
    monkeypatch.setattr(on_dask, "__version__", "0.0.0")
    with pytest.raises(SolescopeError, match=r"Install 0\.0\.0 on every worker"):
        write_table(*work)
    assert not work[1].exists()


def test_an_unreachable_scheduler_is_a_clear_error(tmp_path):
    new_session(tmp_path)
    with socket.socket() as deaf:
        deaf.bind((LOOPBACK, 0))
        runner = Cluster(f"tcp://{LOOPBACK}:{deaf.getsockname()[1]}", connect_s=0.3)
        with pytest.raises(SolescopeError, match="No Dask scheduler answers"):
            write_table(find(tmp_path).jobs, tmp_path / "t.csv", Recipe(), runner)


@pytest.mark.parametrize(("lost", "words"), [(False, "has no workers"), (True, "failed")])
def test_a_scheduler_without_workers_or_lost_midway_is_a_clear_error(tmp_path, lost, words):
    new_session(tmp_path)
    with local_cluster(0, tmp_path / "dask") as empty, ThreadPoolExecutor() as threads:
        runner = Cluster(empty.scheduler_address, connect_s=3, workerless_s=60 if lost else 0.5)
        run = threads.submit(write_table, find(tmp_path).jobs, tmp_path / "t.csv", Recipe(), runner)
        if lost:
            wait_for(lambda: empty.scheduler.tasks)
            empty.close()
        with pytest.raises(SolescopeError, match=words):
            run.result()
    assert not (tmp_path / "t.csv").exists()
