"""From a study's inputs to the one Dataset that its life tables are built from."""

from __future__ import annotations

import xarray as xr

from demoarray.core.align import match
from demoarray.core.errors import InputError, listing
from demoarray.core.inputs import is_january
from demoarray.core.metadata import OLD_TERRITORY, UNKNOWN_AGE
from demoarray.io.combine import combine
from demoarray.prepare.exposure import exposure_from_population
from demoarray.prepare.regroup import aggregate, common_ages, regroup_ages
from demoarray.prepare.sources import blend
from demoarray.study.context import Context

_MORTALITY_COUNTS = ("deaths", "exposure", "population", OLD_TERRITORY)


def only_mortality(data: xr.Dataset) -> xr.Dataset:
    return data[[n for n in data if str(n).removesuffix(UNKNOWN_AGE) in _MORTALITY_COUNTS]]


def _with_exposure(data: xr.Dataset) -> xr.Dataset:
    if "exposure" not in data and "population" in data and is_january(data["population"]):
        return exposure_from_population(data)
    return data


def _from_named_sources(context: Context, deaths: list[str], exposure: str) -> xr.Dataset:
    section = context.study.counts
    sources = [context.variable(name, "deaths") for name in deaths]
    at_risk = _with_exposure(context.variable(exposure, "exposure", "population"))
    *sources, at_risk = common_ages(*sources, at_risk)
    died = sources[0]
    if len(sources) == 2:
        weight = context.parameter("weight", section.weight, died, section.default_weight)
        died = blend(*sources, weight=weight)
    matched = {n: match(a, died, exposure, of=deaths[0], extra=False) for n, a in at_risk.items()}
    return died.assign(matched)


def prepare_counts(context: Context) -> xr.Dataset:
    study, section = context.study, context.study.counts
    if section.deaths is not None:
        deaths = [section.deaths] if isinstance(section.deaths, str) else section.deaths
        data = _from_named_sources(context, deaths, section.exposure or deaths[0])
    else:
        names = [name for name in study.inputs if name != study.smoothing.standard]
        if section.exposure is not None or (len(names) > 1 and study.population):
            raise InputError(f"Say which of the inputs {listing(names)} gives counts.deaths.")
        data = _with_exposure(combine([(name, context.input(name)) for name in names]))
    regrouped = section.bounds is not None or section.open_age is not None
    if (regrouped or section.aggregate or section.years) and "deaths" in data:
        data = only_mortality(data)
    if regrouped:
        data = regroup_ages(data, section.bounds, open_age=section.open_age)
    over = dict.fromkeys([*section.aggregate, *["period"] * (section.years is not None)])
    return aggregate(data, list(over), years=section.years) if over else data
