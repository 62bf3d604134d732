"""Ensembles, out-of-core NetCDF, and a cluster that loses a worker."""

import os
import signal
import statistics
import tempfile
import threading
from pathlib import Path

import numpy as np
import xarray as xr

import demoarray as dm
from benchmarks.harness import (
    Row,
    at_least,
    at_most,
    in_fresh_process,
    medians,
    seconds,
    synthetic_rates,
)

GEOGRAPHIES, DRAWS, YEARS = 1100, 1000, range(2018, 2071)
TABLES_IN_8_GB = 1_100_000


def ensemble(geographies, through_factor):
    """Lazy quantiles of e0, with improvement_total drawn for each geography."""
    mx = synthetic_rates(geographies)
    low = xr.full_like(mx["geography"], 0.1, dtype=float)
    total = dm.random_draws(low, 0.4, draws=DRAWS, seed=1)
    curve = {"base_period": YEARS[0], "improvement_total": total, "convergence_years": 40}
    if through_factor:
        e0 = dm.life_expectancy(mx, factor=dm.improvement_factor(YEARS, **curve))
    else:
        e0 = dm.life_expectancy(dm.project_mortality(mx, until=YEARS[-1], **curve))
    return dm.draw_quantiles(e0)


def time_ensemble(geographies, through_factor):
    ensemble(2, through_factor).compute()
    return seconds(lambda: ensemble(geographies, through_factor).compute())


def ensembles():
    mx, tables = synthetic_rates(100_000), GEOGRAPHIES * 2 * len(YEARS) * DRAWS
    in_memory = 200_000 / medians(lambda: dm.life_expectancy(mx), runs=21)[0]
    for through_factor, way in ((True, "factor="), (False, "project_mortality")):
        time, peak = in_fresh_process(time_ensemble, GEOGRAPHIES, through_factor)
        work = f"Quantiles of e0 over 117 million tables, by {way}"
        yield at_most(f"{work}: peak memory", peak, 1, f"({time:.0f} s)", " GiB")
        if through_factor:
            rate = f"({tables / time / 1e6:.0f} million a second)"
            yield at_least(f"{work}: rate over that in memory", tables / time / in_memory, 1, rate)


def pipeline(source, target):
    """The seconds from NetCDF to NetCDF, with the kernels loaded beforehand."""
    dm.life_table(synthetic_rates(1), engine="numba")
    time = seconds(lambda: dm.write(dm.life_table(dm.read(source, chunks="auto")), target))
    os.unlink(target)
    return time


def netcdf_alone(target, tables):
    """The seconds to write as many bytes with netCDF4 alone, from one block in memory."""
    import netCDF4

    block = np.random.default_rng(0).random((10_000, 101))

    def write():
        with netCDF4.Dataset(target, "w") as file:
            file.createDimension("table", tables)
            file.createDimension("age", 101)
            columns = [
                file.createVariable(f"c{i}", "f8", ("table", "age"), fill_value=False)
                for i in range(9)
            ]
            for start in range(0, tables, len(block)):
                for column in columns:
                    column[start : start + len(block)] = block

    time = seconds(write)
    os.unlink(target)
    return time


def out_of_core():
    with tempfile.TemporaryDirectory() as folder:
        large, small, target = (str(Path(folder) / name) for name in ("a.nc", "b.nc", "out.nc"))
        dm.write(synthetic_rates(TABLES_IN_8_GB // 2), large)
        dm.write(synthetic_rates(TABLES_IN_8_GB // 20), small)
        runs = [
            (
                *in_fresh_process(pipeline, large, target),
                in_fresh_process(netcdf_alone, target, TABLES_IN_8_GB)[0],
                *in_fresh_process(pipeline, small, target),
                in_fresh_process(netcdf_alone, target, TABLES_IN_8_GB // 10)[0],
            )
            for _ in range(5)
        ]
    time, peak, alone, small_time, small_peak, small_alone = map(
        statistics.median, zip(*runs, strict=True)
    )
    work = "NetCDF in, 8 GB out"
    yield at_most(f"{work}: peak memory", max(run[1] for run in runs), 1.5, unit=" GiB")
    yield at_most(f"{work}: time over netCDF4 alone", time / alone, 2.5, f"({time:.1f} s)")
    disk = f"(netCDF4 alone: {alone / small_alone:.1f}x)"
    yield at_most("Ten times the tables out of core: time", time / small_time, 11, disk)
    yield at_most("Ten times the tables out of core: memory", peak / small_peak, 1.3)


def cluster():
    from distributed import Client, LocalCluster

    lazy = ensemble(400, through_factor=True)
    expected = lazy.compute()
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, silence_logs=50, **options) as local, Client(local) as client:
        same = lazy.compute().identical(expected)
        yield Row(
            "Two distributed workers", "identical" if same else "different", "as threads", same
        )
        victim = next(iter(client.run(os.getpid).values()))
        threading.Timer(0.5, os.kill, (victim, signal.SIGKILL)).start()
        same = lazy.compute().identical(expected) and victim not in client.run(os.getpid).values()
        yield Row(
            "One of them killed in mid-run",
            "identical" if same else "different",
            "as threads",
            same,
        )


def run():
    yield from ensembles()
    yield from out_of_core()
    yield from cluster()
