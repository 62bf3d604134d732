"""A synthetic country, whose departments differ greatly in size."""

from __future__ import annotations

import numpy as np
import xarray as xr

from demoarray.core.ages import AgeGrid
from demoarray.core.errors import whole_number
from demoarray.core.labels import period_coords
from demoarray.core.metadata import attributes

_NAMES = (
    *("Capital", "Coast", "Valley", "Delta", "Plains", "Lakes"),
    *("Highlands", "Forest", "Border", "Desert", "Cape", "Islands"),
)
_LAST_YEAR = 2020
_BOUNDS = (0, 1, *range(5, 91, 5))


def synthetic_country(*, seed: int = 0, years: int = 1, single_ages: bool = False) -> xr.Dataset:
    """Synthetic ``deaths``, ``exposure`` and ``births`` of twelve departments.

    Their sizes run from 9 million to 120,000 people. Deaths and births are Poisson draws from
    smooth schedules, in which mortality falls over time. Births are by mother's age and child's
    sex.

    Parameters
    ----------
    years
        How many years there are. The last is 2020.
    single_ages
        Single ages to 100+, instead of 0, 1-4, 5-9 and so on to 90+.
    """
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    period = np.arange(_LAST_YEAR - whole_number("years", years, 1) + 1, _LAST_YEAR + 1)
    x, male = np.arange(111) + 0.5, np.array([0, 1])[:, None, None]
    size = np.geomspace(9e6, 1.2e5, len(_NAMES))[:, None, None, None]
    hardship = np.linspace(-0.15, 0.25, len(_NAMES))[:, None, None, None] + rng.normal(
        0, 0.08, size.shape
    )

    old = 3e-5 * (1 + 0.5 * male) * np.exp(0.094 * x)
    hump = (2e-4 + 9e-4 * male) * np.exp(-(np.log(x / 24) ** 2) / 0.2)
    young = (1 + 0.2 * male) * (0.009 * (x < 1) + 9e-4 * x**-0.9) + hump
    steps = rng.normal(1, 0.8, len(period))
    earlier = (steps.sum() - np.cumsum(steps))[:, None]
    mx = (young + old / (1 + old)) * np.exp(hardship + earlier * (0.03 - 0.00023 * x))
    people = np.exp(mx / 2 - np.cumsum(mx, axis=-1) - (0.008 + 0.02 * hardship) * x) * (
        1 + 0.05 * male
    )
    exposure = (
        size
        * np.exp(0.008 * (period - _LAST_YEAR))[:, None]
        * people
        / people.sum((1, 3), keepdims=True)
    )
    pattern = np.where((x > 15) & (x < 50), (x - 14) ** 3 * np.exp(-x / 3.6), 0)
    fertility = (1.9 + 1.5 * hardship) * pattern / pattern.sum()
    counts = {
        "deaths": rng.poisson(mx * exposure),
        "exposure": exposure,
        "births": rng.poisson(fertility * exposure[:, :1] * (1 + 0.05 * male) / 2.05),
    }
    bounds = np.arange(101) if single_ages else np.array(_BOUNDS)
    dims = ("geography", "sex", "period", "age")
    variables = {
        name: (dims, np.add.reduceat(values, bounds, axis=-1, dtype=float), attributes(name))
        for name, values in counts.items()
    }
    coords = {"geography": list(_NAMES), "sex": ["female", "male"], **period_coords(period)}
    return xr.Dataset(
        variables, coords | AgeGrid.from_bounds(bounds).coords(), {"source": "synthetic"}
    )


def synthetic_parameters() -> xr.Dataset:
    """Synthetic ``improvement_total``, ``convergence_years`` and ``target_tfr`` by department."""
    ranges = {
        "improvement_total": (0.2, 0.42),
        "convergence_years": (40, 62),
        "target_tfr": (1.4, 1.95),
    }
    variables = {
        name: ("geography", np.linspace(*ends, len(_NAMES)).round(2))
        for name, ends in ranges.items()
    }
    return xr.Dataset(variables, {"geography": list(_NAMES)}, {"source": "synthetic"})
