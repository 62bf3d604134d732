"""Timing, peak memory, synthetic input and the rows of the printed table."""

import json
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr


class Row(NamedTuple):
    work: str
    measured: str
    target: str = ""
    met: bool | None = None


def at_least(work, ratio, target, detail=""):
    return Row(work, f"{ratio:.2f}x {detail}".strip(), f"at least {target}x", ratio >= target)


def at_most(work, value, target, detail="", unit="x"):
    return Row(
        work, f"{value:.2f}{unit} {detail}".strip(), f"at most {target}{unit}", value <= target
    )


def seconds(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def medians(*functions, runs=5):
    """The median seconds of each function, run in turns after a warm-up."""
    for function in functions:
        function()
    times = [[seconds(function) for function in functions] for _ in range(runs)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def in_fresh_process(function, *arguments):
    """What ``function`` returns in a process of its own, and that process's peak GiB (Linux)."""
    code = (
        f"import json, re; from {function.__module__} import {function.__name__} as run;"
        f"result = run(*{arguments!r});"
        "peak = re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1];"
        "print(json.dumps([result, int(peak) / 2**20]))"
    )
    root = Path(__file__).parent.parent
    return json.loads(subprocess.check_output([sys.executable, "-c", code], cwd=root))


def synthetic_rates(geographies, ages=None, seed=0):
    """Synthetic Siler rates with noise, for two sexes."""
    ages = np.arange(101) if ages is None else np.asarray(ages)
    schedule = 0.01 * np.exp(-1.5 * ages) + 3e-4 + 3e-5 * np.exp(0.096 * ages)
    noise = np.random.default_rng(seed).uniform(0.8, 1.25, (geographies, 2, len(ages)))
    coords = {"geography": np.arange(geographies), "sex": ["female", "male"], "age": ages}
    return xr.DataArray(schedule * noise, coords, name="mx")
