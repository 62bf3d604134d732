"""``demoarray plot``: choosing a figure for a file, and saving it."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import matplotlib
import xarray as xr

from demoarray import plot
from demoarray.cli.commands import Flags, naming, read_flags
from demoarray.cli.printing import tell
from demoarray.core.ages import age_grid
from demoarray.core.errors import InputError, listing
from demoarray.core.inputs import has_counts
from demoarray.core.metadata import COLUMNS
from demoarray.io.atomic import replacing
from demoarray.lifetable.table import life_table
from demoarray.lifetable.uncertainty import life_expectancy_interval

_FORMATS = ("png", "svg", "pdf")
_USUAL_VARIABLES = {
    "schedule": ("mx", "asfr", "rate", "ex"),
    "surface": ("mx", "asfr", "rate"),
    "trend": ("ex", "standardized_rate", "tfr", "total"),
    "ranking": ("ex", "rate", "smr", "standardized_rate", "tfr", "total"),
    "pyramid": ("population", "exposure"),
    "improvement": ("factor",),
    "decomposition": ("contribution",),
}


def _has_mortality(data: xr.Dataset) -> bool:
    projected = "unmet_emigration" in data
    return (has_counts(data) and not projected) or any(name in data for name in ("mx", "qx", "lx"))


def _kind(data: xr.Dataset, variable: str | None) -> str:
    names = {variable} if variable else set(data)
    by_age = data.sizes.get("age", 0) > 2 and (variable not in data or "age" in data[variable].dims)
    for kind in ("improvement", "decomposition"):
        if _USUAL_VARIABLES[kind][0] in names:
            return kind
    if by_age and "population" in names and (variable or not _has_mortality(data)):
        return "pyramid"
    if by_age and (variable not in (None, "ex") or not (_has_mortality(data) or "ex" in data)):
        return "schedule"
    if max(data.sizes.get(dim, 1) for dim in ("period", "cohort")) > 1:
        return "trend"
    return "ranking" if data.sizes.get("geography", 1) > 1 else "schedule"


def _values(data: xr.Dataset, kind: str, variable: str | None) -> Any:
    available = [*data, *(COLUMNS if _has_mortality(data) else ())]
    if kind == "decomposition" and variable is None and "rate_effect" in data:
        return data
    if kind == "ranking" and variable in (None, "ex"):
        if has_counts(data) and "ex" not in data:
            return life_expectancy_interval(data)
        if "lower" in data:
            return data
    name = variable or next((n for n in _USUAL_VARIABLES[kind] if n in available), next(iter(data)))
    if name not in available:
        raise InputError(f"There is no variable {name!r}, only {listing(available, 15)}.")
    return data[name] if name in data else life_table(data, variables=str(name))[name]


def save_figure(flags: Flags) -> None:
    path = Path(flags["output"])
    suffix = path.suffix.lower()[1:]
    if suffix not in _FORMATS:
        raise InputError(f"{path}: a figure is saved as one of {listing(_FORMATS)}.")
    matplotlib.use("Agg")
    with naming(flags["paths"]):
        data = read_flags(flags)
        kind = flags["kind"] or _kind(data, flags["variable"])
        values = _values(data, kind, flags["variable"])
        layout = {key: flags[key] for key in ("hue", "col") if flags[key]}
        if kind in ("trend", "ranking") and "age" in values.dims and "age" not in layout.values():
            age = flags["age"]
            values = values.isel(
                age=0 if age is None else age_grid(values, gaps=True).position(age)
            )
        if kind == "surface" and "hue" in layout:
            raise InputError("A surface has no --hue: its colours are the values.")
        figure, _ = getattr(plot, "lexis_surface" if kind == "surface" else kind)(values, **layout)
    with replacing(path) as partial:
        figure.savefig(partial, format=suffix, dpi=130)
    tell(f"Wrote {path}.")
