"""The Lexis plane: surfaces of rates, and diagrams of lives."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import MaxNLocator

from demoarray.core.ages import age_grid
from demoarray.core.errors import InputError
from demoarray.measures.lifelines import checked_lives
from demoarray.plot.panels import (
    COLOURS,
    ON_LOG_SCALE,
    TIME_LABELS,
    Drawn,
    Panels,
    age_edges,
    over_time,
    quantity,
)


def lexis_surface(
    data: xr.DataArray, *, log: bool | None = None, col: str | None = None, ax: Axes | None = None
) -> Drawn:
    """Values by age and by period or cohort, as colours. Missing cells are blank.

    Parameters
    ----------
    log
        A logarithmic scale, on which zeros are blank too. By default for mortality rates.
    """
    data, time = over_time(data, "A surface", "age")
    ages, years = age_edges(age_grid(data)), data[time].values
    last = (
        data[f"{time}_width"].values[-1]
        if f"{time}_width" in data.coords
        else np.diff(years[-2:]).sum() or 1
    )
    panels = Panels.of(data, (time, "age"), None, col, ax, hues=False)
    log = data.name in ON_LOG_SCALE if log is None else log
    values = panels.data.where(panels.data > 0) if log else panels.data
    if not values.notnull().any():
        raise InputError("There is no value to draw.")
    norm = (LogNorm if log else Normalize)(float(values.min()), float(values.max()))
    for axes, panel in panels:
        cells = values.isel(panel).transpose("age", time).values
        mesh = axes.pcolormesh(
            np.append(years, years[-1] + last),
            ages,
            cells,
            norm=norm,
            cmap="cividis",
            rasterized=True,
        )
        axes.xaxis.set_major_locator(
            MaxNLocator(3 if len(panels.axes) > 3 else 6, integer=True, steps=[1, 2, 5, 10])
        )
    panels.figure.colorbar(mesh, ax=panels.axes, label=quantity(data))
    return panels.finish(TIME_LABELS[time], "Age")


def lexis_diagram(
    birth: Any,
    exit: Any,
    event: Any,
    *,
    entry: Any = None,
    age: float | None = None,
    period: float | None = None,
    cohort: float | None = None,
    ax: Axes | None = None,
) -> Drawn:
    """Lifelines, with a dot for an event and a ring for any other exit.

    The first four arguments are those of ``count_lifelines``. ``age``, ``period`` and ``cohort``
    each shade the year that starts at their value.
    """
    born, entered, left, died = checked_lives(birth, entry, exit, event)
    panels = Panels.of(xr.DataArray(0), (), None, None, ax)
    (axes,) = panels.axes
    first, last = np.floor(entered.min()), np.floor(left.max()) + 1
    youngest, oldest = np.floor((entered - born).min()), np.floor((left - born).max()) + 1
    shade: dict[str, Any] = {"alpha": 0.25, "lw": 0}
    if age is not None:
        axes.axhspan(age, age + 1, color=COLOURS[2], label=f"Age {age:g}", **shade)
    if period is not None:
        axes.axvspan(period, period + 1, color=COLOURS[4], label=f"Period {period:g}", **shade)
    if cohort is not None:
        x = np.array([first, last])
        axes.fill_between(
            x, x - cohort - 1, x - cohort, color=COLOURS[3], label=f"Cohort {cohort:g}", **shade
        )
    lives = np.stack([np.column_stack([time, time - born]) for time in (entered, left)], axis=1)
    axes.add_collection(LineCollection(list(lives), colors=COLOURS[0], linewidths=1.1))
    axes.plot(*lives[died, 1].T, "o", color="black", ms=4.5, label="Event")
    axes.plot(*lives[~died, 1].T, "o", mec="black", mfc="white", ms=4.5, label="Other exit")
    axes.set(xlim=(first, last), ylim=(youngest, oldest))
    if 1 / 3 < (last - first) / (oldest - youngest) < 3:
        axes.set_aspect("equal")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.ticklabel_format(useOffset=False)
    axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1.01, 1))
    return panels.finish("Year", "Age")
