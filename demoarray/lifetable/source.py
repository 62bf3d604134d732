"""What a life table is built from: choosing among the inputs, and matching a factor to them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import xarray as xr

from demoarray.core.ages import AgeGrid, age_grid
from demoarray.core.align import match
from demoarray.core.errors import InputError, listing
from demoarray.core.inputs import as_rates, deaths_and_exposure, has_counts, numeric
from demoarray.core.labels import without_period
from demoarray.lifetable.rules import OLD_AGE


@dataclass(frozen=True)
class Source:
    kind: str
    grid: AgeGrid
    first: xr.DataArray
    second: xr.DataArray | None = None
    ax: xr.DataArray | None = None
    open_rate: xr.DataArray | None = None

    @property
    def old_age(self) -> float:
        """From this age, a missing rate means that the people have run out.

        In a cohort it may mean that they have yet to reach it, so only centenarians are closed,
        and none in a surface from ``period_to_cohort``, whose periods were closed beforehand.
        """
        if self.kind != "mx" or "cohort" not in self.first.coords:
            return OLD_AGE
        return math.inf if "cohort_method" in self.first.attrs else 100


def _cohort(data: xr.Dataset, grid: AgeGrid, ax: xr.DataArray | None) -> Source | None:
    rate = data.get("mx")
    if rate is not None and "age" in rate.dims:
        rate = rate.isel(age=-1, drop=True)
    if "qx" in data:
        return Source("qx", grid, data["qx"], None, ax, rate)
    if "lx" in data:
        return Source("lx", grid, data["lx"], data.get("dx"), ax, rate)
    if "deaths" in data and "survivors" in data:
        return Source("deaths", grid, data["deaths"], data["survivors"], ax, rate)
    if "dx" in data:
        if not grid.is_open:
            raise InputError(
                "dx alone does not say how many outlive a table that ends in a closed interval. "
                "Give lx or qx as well."
            )
        return Source("dx", grid, data["dx"], None, ax, rate)
    return None


def _only_open(mx: xr.DataArray) -> bool:
    """Whether ``mx`` is there only to give a cohort the rate of its open interval."""
    if "age" not in mx.dims:
        return True
    if mx.chunks is not None or mx.sizes["age"] == 1 or mx.isel(age=0).notnull().any():
        return False
    return bool(mx.isel(age=slice(-1)).isnull().all())


def find_source(data: xr.Dataset | xr.DataArray) -> Source:
    """The first input that applies."""
    grid = age_grid(data)
    if isinstance(data, xr.DataArray):
        return Source("mx", grid, as_rates(data))
    ax = data["ax"] if "ax" in data else None  # noqa: SIM401 (a miss in get searches for like names)
    if has_counts(data):
        return Source("counts", grid, *deaths_and_exposure(data), ax)
    source = _cohort(data, grid, ax) if "mx" not in data or _only_open(data["mx"]) else None
    if source is None and "mx" in data:
        source = Source("mx", grid, data["mx"], None, ax)
    if source is None:
        raise InputError(
            "A life table needs deaths with exposure (or population), or mx, qx, lx, deaths with "
            f"survivors, or dx. The data hold {listing(data.data_vars) or 'no variable'}. "
            "In a file, name the columns with columns={'deaths': NAME} (--column deaths=NAME)."
        )
    for array in (source.first, source.second):
        if array is not None and "age" not in numeric(array, str(array.name)).dims:
            raise InputError(f"{array.name} has no dimension 'age'.")
    return source


def at_base_period(array: xr.DataArray, factor: xr.DataArray) -> xr.DataArray:
    """What a factor over other periods starts from: the only period, or its ``base_period``."""
    if "period" not in factor.dims or "period" not in array.coords:
        return array
    if "period" in array.dims:
        have = array.indexes["period"]
        if set(have) == set(factor["period"].values):
            return array
        base = factor.attrs.get("base_period")
        if len(have) > 1 and base not in have:
            return array  # matched label by label, or refused with the labels that differ
        array = array.isel(period=0) if len(have) == 1 else array.sel(period=base)
    return without_period(array)


def match_factor(mx: xr.DataArray, factor: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray]:
    mx = at_base_period(mx, factor)
    return mx, match(factor, mx, "factor")
