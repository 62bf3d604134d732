"""The columns of a life table as operations along the last axis of ndarrays."""

from __future__ import annotations

import numpy as np


def survivors(px: np.ndarray, radix: float) -> np.ndarray:
    """``lx``: the radix times the product of the earlier ``px``."""
    lx = np.empty(px.shape)
    lx[..., 0], lx[..., 1:] = radix, px[..., :-1]
    return np.cumprod(lx, axis=-1, out=lx)


def years_lived(width: np.ndarray, alive: np.ndarray, ax: np.ndarray, dx: np.ndarray) -> np.ndarray:
    """``Lx``: the whole interval for those ``alive`` at its end, and ``ax`` for those who die."""
    return np.where(np.isinf(width), 0, width) * alive + ax * dx


def sum_above(values: np.ndarray) -> np.ndarray:
    """The reversed cumulative sum, which makes ``Tx`` of ``Lx``."""
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]


def per_survivor(years: np.ndarray, lx: np.ndarray) -> np.ndarray:
    """``ex`` from ``Tx``: NaN where nobody is left."""
    return np.where(lx > 0, years / lx, np.nan)
