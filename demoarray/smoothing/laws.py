"""The laws of old-age mortality, and their Poisson fit on rows of populations.

A row's parameters are one log level per sex fitted together, then the slope, then the constant.
"""

from __future__ import annotations

import numpy as np

LAWS = ("kannisto", "gompertz", "makeham")
PIVOT = 80  # the age at which the level applies
_MOST_STEPS = 200
_STEEPEST = 0.4


def hazard(law: str, parameters: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """By row, sex and age."""
    levels, slope, constant = (x[..., None] for x in np.split(parameters, [-2, -1], axis=1))
    rising = np.exp(levels + slope * (ages - PIVOT))
    return rising / (1 + rising) if law == "kannisto" else rising + constant


def open_rate(law: str, parameters: np.ndarray, age: float) -> np.ndarray:
    """1 / e at ``age``, by summing survival over steps that start short and lengthen."""
    edges = age + np.append(0, np.geomspace(1e-3, 150, 300))
    steps = np.diff(edges)
    rates = hazard(law, parameters, edges[:-1] + steps / 2)
    alive = np.exp(rates * steps - np.cumsum(rates * steps, axis=-1))
    return 1 / (alive * -np.expm1(-rates * steps) / rates).sum(-1)


def fit_law(law: str, deaths: np.ndarray, exposure: np.ndarray, ages: np.ndarray) -> np.ndarray:
    """Fisher scoring with step halving. A row is NaN unless it converges to rising mortality."""
    count, sexes = deaths.shape[:2]
    level = np.log(deaths.sum(2) / (exposure * np.exp(0.1 * (ages - PIVOT))).sum(2))
    current = np.column_stack([level, np.full(count, 0.1), np.zeros(count)])
    result, rows = np.full(current.shape, np.nan), np.flatnonzero(np.isfinite(level).all(1))
    current, reach = current[rows], np.ones(len(rows))

    def likelihood(parameters: np.ndarray) -> np.ndarray:
        rates = hazard(law, parameters, ages)
        return (deaths[rows] * np.log(rates) - exposure[rows] * rates).sum((1, 2))

    for _ in range(_MOST_STEPS):
        if not rows.size:
            break
        rates = hazard(law, current, ages)
        rise = rates * (1 - rates) if law == "kannisto" else rates - current[:, -1, None, None]
        slopes = np.zeros((*rates.shape, sexes + 2))
        slopes[..., :sexes] = rise[..., None] * np.eye(sexes)[:, None, :]
        slopes[..., -2], slopes[..., -1] = rise * (ages - PIVOT), law == "makeham"
        residual = deaths[rows] / rates - exposure[rows]
        # Makeham's constant stays at zero while the likelihood would push it below.
        slopes[..., -1] *= ((current[:, -1] > 0) | (residual.sum((1, 2)) > 0))[:, None, None]
        gradient = np.einsum("rsa,rsap->rp", residual, slopes)
        information = np.einsum("rsa,rsap,rsaq->rpq", exposure[rows] / rates, slopes, slopes)
        diagonal = np.einsum("rpp->rp", information)
        diagonal += 1e-12 * diagonal + (diagonal == 0)
        step = np.linalg.solve(information, gradient[..., None])[..., 0]
        proposal = current + step * (reach / np.maximum(1, np.abs(step).max(1)))[:, None]
        proposal[:, -1] = np.maximum(proposal[:, -1], 0)
        before = likelihood(current)
        accepted = likelihood(proposal) >= before - 1e-13 * np.abs(before)
        current = np.where(accepted[:, None], proposal, current)
        reach = np.where(accepted, np.minimum(2 * reach, 1), reach / 2)
        ended = ~(np.abs(step).max(1) > 1e-9)
        result[rows[ended]] = np.where(np.isfinite(step[ended]), current[ended], np.nan)
        rows, current, reach = rows[~ended], current[~ended], reach[~ended]
    result[~((result[:, -2] > 0) & (result[:, -2] < _STEEPEST))] = np.nan
    return result
