"""A real cluster of processes on loopback."""

import os
import time

import pytest
from distributed import Client, LocalCluster

import demoarray as dm
from tests.helpers import refused


@pytest.fixture(scope="module")
def cluster():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as local:
        yield local


def ensemble(counts):
    drawn = dm.poisson_draws(counts, draws=30, seed=7)
    return dm.life_table(dm.smooth_topals(drawn), engine="numba")


@pytest.mark.parametrize("name", ["a.nc", "a.zarr"])
def test_workers_give_what_threads_give(cluster, country, tmp_path, name):
    dm.write(country, tmp_path / "in.nc")
    lazy = ensemble(dm.read(tmp_path / "in.nc", chunks={"geography": 1}))
    expected = lazy.compute()
    with Client(cluster):
        dm.write(lazy, tmp_path / name)
    assert dm.read(tmp_path / name).identical(expected)


def test_an_error_on_a_worker_keeps_its_labels(cluster, country, tmp_path):
    country.deaths[-1, 0, 0, 4] = -1
    with Client(cluster), refused("Islands"):
        dm.write(dm.life_table(country.chunk(geography=1)), tmp_path / "a.nc")
    assert not list(tmp_path.iterdir())


def test_the_command_joins_or_starts_a_cluster(cluster, command, country, tmp_path):
    dm.write(country, tmp_path / "in.zarr")
    for name, flags in {
        "a.nc": ["--scheduler", cluster.scheduler_address],
        "b.nc": ["--workers", 2],
    }.items():
        assert command("lifetable", "in.zarr", "-o", name, *flags)[0] == 0
        assert dm.read(name).equals(dm.life_table(country))


def test_a_worker_killed_in_mid_run_changes_nothing(cluster, country, tmp_path):
    marker = tmp_path / "killed"

    def die_once(block, block_id=None):
        time.sleep(0.05)
        if block_id[0] == 6 and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), 9)
        return block

    lazy = country.chunk(geography=1)
    lazy["deaths"] = lazy.deaths.copy(
        data=lazy.deaths.data.map_blocks(die_once, meta=lazy.deaths.data._meta)
    )
    with Client(cluster):
        dm.write(dm.life_table(lazy), tmp_path / "a.nc")
    assert marker.exists() and dm.read(tmp_path / "a.nc").equals(dm.life_table(country))
