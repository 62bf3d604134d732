"""Reading a large tidy CSV, against pandas."""

import tempfile
from pathlib import Path

import pandas as pd
import xarray as xr

import demoarray as dm
from benchmarks.harness import at_most, medians, synthetic_rates


def write_counts(path, geographies):
    mx = synthetic_rates(geographies).expand_dims(period=range(2000, 2025))
    mx = mx.assign_coords(geography=[f"Place {i}" for i in range(geographies)])
    exposure = (1e4 * mx / mx.mean("geography")).round(2)
    dm.write(xr.Dataset({"deaths": (mx * exposure).round(), "exposure": exposure}), path)


def run():
    with tempfile.TemporaryDirectory() as folder:
        large, small = Path(folder) / "large.csv", Path(folder) / "small.csv"
        write_counts(large, 1000)
        write_counts(small, 100)
        ours, theirs, tenth = medians(
            lambda: dm.read(large), lambda: pd.read_csv(large), lambda: dm.read(small)
        )
    yield at_most("A CSV of 5 million rows: time over pandas", ours / theirs, 2, f"({ours:.1f} s)")
    yield at_most("Ten times the rows: time", ours / tenth, 11)
