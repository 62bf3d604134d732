"""Life tables and projected mortality surfaces on labelled arrays.

Names are imported on first use, so that ``demoarray --help`` loads no numeric library.
"""

import importlib as _importlib
import typing as _typing

__version__ = "0.1.0"

_MODULES = ("columns", "examples", "plot")
_EXPORTS = {
    "core.draws": ["draw_quantiles", "random_draws"],
    "core.errors": ["DataWarning", "InputError"],
    "io.files": ["read", "write"],
    "io.frames": ["from_frame", "to_frame"],
    "io.parameters": ["read_parameters"],
    "lifetable.rates": ["death_rates"],
    "lifetable.table": ["life_expectancy", "life_table"],
    "lifetable.uncertainty": ["life_expectancy_interval", "poisson_draws"],
    "measures.age_period_cohort": ["fit_age_period_cohort"],
    "measures.best_practice": ["best_practice"],
    "measures.causes": ["cause_deleted_table", "multiple_decrement_table"],
    "measures.decomposition": ["arriaga_decomposition", "kitagawa_decomposition"],
    "measures.fertility": [
        "fertility_rates",
        "general_fertility_rate",
        "gross_reproduction_rate",
        "mean_age_at_childbearing",
        "net_reproduction_rate",
        "total_fertility_rate",
    ],
    "measures.lexis": [
        "cohort_gap_and_lag",
        "cohort_to_period",
        "period_to_cohort",
        "probabilities_from_triangles",
        "rates_from_triangles",
    ],
    "measures.lifelines": ["count_lifelines"],
    "measures.lifespan": [
        "lifespan_variation",
        "mean_age_at_death",
        "median_age_at_death",
        "modal_age_at_death",
    ],
    "measures.rates": ["age_specific_rate", "crude_rate"],
    "measures.stable": ["stable_population", "stationary_population"],
    "measures.standardization": [
        "standardized_mortality_ratio",
        "standardized_rate",
        "standardized_rate_interval",
    ],
    "measures.standards": ["standard_population"],
    "measures.structure": ["population_summary"],
    "measures.survival": [
        "abridge",
        "death_probability",
        "hazard",
        "healthy_life_expectancy",
        "survival_probability",
    ],
    "prepare.checks": ["check"],
    "prepare.exposure": ["exposure_between_censuses", "exposure_from_population"],
    "prepare.heaping": ["myers_index", "whipple_index"],
    "prepare.regroup": ["aggregate", "common_ages", "distribute_unknown_ages", "regroup_ages"],
    "prepare.sources": ["blend", "correct_undercount", "omission_rate"],
    "projection.backtest": ["backtest"],
    "projection.fertility": ["project_fertility"],
    "projection.improvement": ["improvement_factor", "project_mortality"],
    "projection.lee_carter": ["fit_lee_carter", "forecast_lee_carter", "forecast_li_lee"],
    "projection.migration": ["rake", "residual_migration", "share_migration"],
    "projection.population": ["leslie_matrix", "project_population"],
    "smoothing.moving_average": ["smooth_moving_average"],
    "smoothing.old_ages": [
        "fit_mortality_law",
        "extend_gompertz",
        "extend_kannisto",
        "extend_makeham",
    ],
    "smoothing.poisson": ["smooth_pspline", "smooth_topals"],
    "smoothing.relational": ["fit_brass", "scale_to_life_expectancy"],
    "smoothing.ungroup": ["ungroup_ages"],
    "study.run": ["run_study"],
}
_HOME = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = [*sorted(_HOME), *_MODULES]

if _typing.TYPE_CHECKING:
    from demoarray import columns as columns
    from demoarray import examples as examples
    from demoarray import plot as plot
    from demoarray.core.draws import draw_quantiles as draw_quantiles
    from demoarray.core.draws import random_draws as random_draws
    from demoarray.core.errors import DataWarning as DataWarning
    from demoarray.core.errors import InputError as InputError
    from demoarray.io.files import read as read
    from demoarray.io.files import write as write
    from demoarray.io.frames import from_frame as from_frame
    from demoarray.io.frames import to_frame as to_frame
    from demoarray.io.parameters import read_parameters as read_parameters
    from demoarray.lifetable.rates import death_rates as death_rates
    from demoarray.lifetable.table import life_expectancy as life_expectancy
    from demoarray.lifetable.table import life_table as life_table
    from demoarray.lifetable.uncertainty import life_expectancy_interval as life_expectancy_interval
    from demoarray.lifetable.uncertainty import poisson_draws as poisson_draws
    from demoarray.measures.age_period_cohort import fit_age_period_cohort as fit_age_period_cohort
    from demoarray.measures.best_practice import best_practice as best_practice
    from demoarray.measures.causes import cause_deleted_table as cause_deleted_table
    from demoarray.measures.causes import multiple_decrement_table as multiple_decrement_table
    from demoarray.measures.decomposition import arriaga_decomposition as arriaga_decomposition
    from demoarray.measures.decomposition import kitagawa_decomposition as kitagawa_decomposition
    from demoarray.measures.fertility import fertility_rates as fertility_rates
    from demoarray.measures.fertility import general_fertility_rate as general_fertility_rate
    from demoarray.measures.fertility import gross_reproduction_rate as gross_reproduction_rate
    from demoarray.measures.fertility import mean_age_at_childbearing as mean_age_at_childbearing
    from demoarray.measures.fertility import net_reproduction_rate as net_reproduction_rate
    from demoarray.measures.fertility import total_fertility_rate as total_fertility_rate
    from demoarray.measures.lexis import cohort_gap_and_lag as cohort_gap_and_lag
    from demoarray.measures.lexis import cohort_to_period as cohort_to_period
    from demoarray.measures.lexis import period_to_cohort as period_to_cohort
    from demoarray.measures.lexis import (
        probabilities_from_triangles as probabilities_from_triangles,
    )
    from demoarray.measures.lexis import rates_from_triangles as rates_from_triangles
    from demoarray.measures.lifelines import count_lifelines as count_lifelines
    from demoarray.measures.lifespan import lifespan_variation as lifespan_variation
    from demoarray.measures.lifespan import mean_age_at_death as mean_age_at_death
    from demoarray.measures.lifespan import median_age_at_death as median_age_at_death
    from demoarray.measures.lifespan import modal_age_at_death as modal_age_at_death
    from demoarray.measures.rates import age_specific_rate as age_specific_rate
    from demoarray.measures.rates import crude_rate as crude_rate
    from demoarray.measures.stable import stable_population as stable_population
    from demoarray.measures.stable import stationary_population as stationary_population
    from demoarray.measures.standardization import (
        standardized_mortality_ratio as standardized_mortality_ratio,
    )
    from demoarray.measures.standardization import standardized_rate as standardized_rate
    from demoarray.measures.standardization import (
        standardized_rate_interval as standardized_rate_interval,
    )
    from demoarray.measures.standards import standard_population as standard_population
    from demoarray.measures.structure import population_summary as population_summary
    from demoarray.measures.survival import abridge as abridge
    from demoarray.measures.survival import death_probability as death_probability
    from demoarray.measures.survival import hazard as hazard
    from demoarray.measures.survival import healthy_life_expectancy as healthy_life_expectancy
    from demoarray.measures.survival import survival_probability as survival_probability
    from demoarray.prepare.checks import check as check
    from demoarray.prepare.exposure import exposure_between_censuses as exposure_between_censuses
    from demoarray.prepare.exposure import exposure_from_population as exposure_from_population
    from demoarray.prepare.heaping import myers_index as myers_index
    from demoarray.prepare.heaping import whipple_index as whipple_index
    from demoarray.prepare.regroup import aggregate as aggregate
    from demoarray.prepare.regroup import common_ages as common_ages
    from demoarray.prepare.regroup import distribute_unknown_ages as distribute_unknown_ages
    from demoarray.prepare.regroup import regroup_ages as regroup_ages
    from demoarray.prepare.sources import blend as blend
    from demoarray.prepare.sources import correct_undercount as correct_undercount
    from demoarray.prepare.sources import omission_rate as omission_rate
    from demoarray.projection.backtest import backtest as backtest
    from demoarray.projection.fertility import project_fertility as project_fertility
    from demoarray.projection.improvement import improvement_factor as improvement_factor
    from demoarray.projection.improvement import project_mortality as project_mortality
    from demoarray.projection.lee_carter import fit_lee_carter as fit_lee_carter
    from demoarray.projection.lee_carter import forecast_lee_carter as forecast_lee_carter
    from demoarray.projection.lee_carter import forecast_li_lee as forecast_li_lee
    from demoarray.projection.migration import rake as rake
    from demoarray.projection.migration import residual_migration as residual_migration
    from demoarray.projection.migration import share_migration as share_migration
    from demoarray.projection.population import leslie_matrix as leslie_matrix
    from demoarray.projection.population import project_population as project_population
    from demoarray.smoothing.moving_average import smooth_moving_average as smooth_moving_average
    from demoarray.smoothing.old_ages import extend_gompertz as extend_gompertz
    from demoarray.smoothing.old_ages import extend_kannisto as extend_kannisto
    from demoarray.smoothing.old_ages import extend_makeham as extend_makeham
    from demoarray.smoothing.old_ages import fit_mortality_law as fit_mortality_law
    from demoarray.smoothing.poisson import smooth_pspline as smooth_pspline
    from demoarray.smoothing.poisson import smooth_topals as smooth_topals
    from demoarray.smoothing.relational import fit_brass as fit_brass
    from demoarray.smoothing.relational import scale_to_life_expectancy as scale_to_life_expectancy
    from demoarray.smoothing.ungroup import ungroup_ages as ungroup_ages
    from demoarray.study.run import run_study as run_study
else:

    def __getattr__(name: str) -> _typing.Any:
        if name in _MODULES:
            return _importlib.import_module(f"demoarray.{name}")
        if name not in _HOME:
            raise AttributeError(f"module 'demoarray' has no attribute {name!r}")
        value = globals()[name] = getattr(
            _importlib.import_module(f"demoarray.{_HOME[name]}"), name
        )
        return value


def __dir__() -> list[str]:
    return __all__
