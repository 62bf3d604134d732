import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

import demoarray as dm
from tests.helpers import ABRIDGED, by, by_age, close, counts_of, refused, siler

ASFR = by_age([0.04, 0.12, 0.14, 0.08, 0.02], range(15, 40, 5), "asfr")


def test_published_rates_of_the_us_and_venezuela(real):
    counts = dm.read(real("published/us_venezuela_2006.csv")).squeeze()
    close(1000 * dm.crude_rate(counts.deaths, counts.exposure), [8.41, 4.63], atol=0.005)
    rates = dm.age_specific_rate(counts.deaths, counts.exposure)
    close(1000 * dm.standardized_rate(rates, counts.exposure[0]), [8.41, 9.68], atol=0.005)


def test_published_fertility_of_korea(real):
    korea = dm.read(real("hmd/korea_2014.csv"))
    total = korea.sel(sex="total")
    close(1000 * dm.crude_rate(total.births, total.exposure), 8.58, atol=0.005)
    close(
        dm.general_fertility_rate(korea.births, korea.exposure, ages=slice(15, 50)),
        0.0327,
        atol=5e-5,
    )
    close(
        dm.total_fertility_rate(dm.fertility_rates(korea.births, korea.exposure)), 1.20, atol=0.005
    )


@pytest.mark.parametrize(
    ("name", "word"), [("esp2013", "European"), ("who", "WHO"), ("us2000", "U.S.")]
)
def test_built_in_standards_are_the_published_ones(real, name, word):
    published = dm.read(real("published/standard_populations.csv")).population
    (label,) = [label for label in published.standard.values if word in label]
    close(dm.standard_population(name), published.sel(standard=label), atol=1e-7)


def test_the_standard_is_regrouped_to_the_data():
    close(dm.standardized_rate(by_age([1, 0], [0, 65]), "esp2013"), 0.805)
    close(dm.standardized_rate(by_age([0, 1, 0], [0, 7, 10]), "esp2013"), 0.055 * 3 / 5)
    with pytest.warns(dm.DataWarning, match="split"):  # ESP 2013 has 200 of 100,000 at 95+
        close(dm.standardized_rate(by_age([0, 1], [0, 95]), "esp2013"), 0.002)
    people = xr.concat([by_age([1, 3]), by_age([300, 100])], "geography")
    close(dm.standard_population(people), [0.5, 0.5])


def test_intervals_are_exact_poisson_ones_where_they_should_be():
    counts = counts_of([3, 7], [1000, 3000])
    exact = stats.chi2.ppf([0.025, 0.975], [20, 22]) / 2
    direct = dm.standardized_rate_interval(counts.deaths, counts.exposure, counts.exposure)
    close([direct.lower, direct.upper], exact / 4000)
    smr = dm.standardized_mortality_ratio(counts.deaths, counts.exposure, by_age([0.002, 0.001]))
    close([smr.smr, smr.lower, smr.upper], [2, *exact / 5])


def test_fertility_by_hand():
    close(dm.total_fertility_rate(ASFR), 2)
    close(dm.mean_age_at_childbearing(ASFR), np.average(np.arange(17.5, 40, 5), weights=ASFR))
    close(dm.gross_reproduction_rate(ASFR), 2 / 2.05)
    close(dm.net_reproduction_rate(ASFR, by_age([0.0] * 50 + [1])), 2 / 2.05)
    births = by_age([10, 20], [15, 20], "births", [5, 5]) * by("sex", female=1, male=1)
    close(
        dm.fertility_rates(
            births, by_age([100] * 40, name="exposure") * by("sex", male=9, female=1)
        ),
        [0.04, 0.08],
    )


def test_a_constant_hazard_has_the_measures_of_the_exponential_distribution():
    table = dm.life_table(by_age([0.02] * 101), ax="constant-hazard", a0=None)
    close(dm.hazard(table), 0.02)
    close(dm.survival_probability(table, 15, 60), np.exp(-0.9))
    close(dm.mean_age_at_death(table), table.age + 50)
    close(dm.median_age_at_death(table, age=90), 90 + np.log(2) / 0.02)
    spread = dm.lifespan_variation(table)
    close([spread.entropy, spread.e_dagger, spread.iqr], [1, 50, np.log(3) / 0.02])
    close([spread.sd, spread.gini], [50, 0.5], rtol=1e-5)
    close(
        dm.healthy_life_expectancy(table, by_age([0, 0.5], [0, 50], "prevalence"))[0],
        50 - 25 / np.e,
    )


def test_the_gompertz_mode():
    mx = by_age(3e-5 * np.exp(0.1 * (np.arange(111) + 0.5)))
    close(dm.modal_age_at_death(mx), np.log(0.1 / 3e-5) / 0.1, atol=0.03)
    assert dm.modal_age_at_death(mx[:70]).isnull()


def test_abridging_keeps_the_table_and_can_be_rebuilt_from_its_own_ax():
    full = dm.life_table(siler())
    short = dm.abridge(full, ABRIDGED)
    close(dm.life_table(short[["mx", "ax"]]).ex, full.ex.sel(age=ABRIDGED).values)


def test_best_practice():
    t = xr.DataArray(np.arange(4), {"period": range(2000, 2004)})
    best = dm.best_practice(
        by("geography", a=80, b=79.1, Total=99) + by("geography", a=0, b=0.5, Total=0) * t
    )
    assert best.holder.values.tolist() == ["a", "a", "b", "b"]
    close(best.trend, np.polyfit(t, [80, 80, 80.1, 80.6], 1)[0])


def test_stationary_and_stable_populations():
    table = dm.life_table(siler())
    still = dm.stationary_population(table)
    close([still.birth_rate, still.death_rate], 1 / table.ex[0].item())
    replacement = dm.stable_population(table, asfr=ASFR / dm.net_reproduction_rate(ASFR, table))
    close(replacement.growth_rate, 0, atol=1e-12)
    close(replacement.share, still.share, rtol=1e-9)
    one_age = dm.stable_population(by_age([0.0] * 50 + [1]), asfr=by_age([4.1], [24], "asfr", [1]))
    close([one_age.growth_rate, one_age.generation_length], [np.log(2) / 24.5, 24.5])


DEATHS = arrays(float, (2, 3, 5), elements=st.sampled_from([0.0, 1, 2, 50, 300]))


@given(DEATHS)
def test_decompositions_sum_to_their_difference(deaths):
    deaths = xr.DataArray(
        deaths, {"geography": ["a", "b"], "cause": list("xyz"), "age": [0, 1, 5, 60, 85]}
    )
    exposure = by_age([9e3, 4e4, 5e5, 1e4, 900], deaths.age.values) ** by("geography", a=1, b=1.05)
    counts = xr.Dataset({"deaths": deaths + (deaths.age == 60), "exposure": exposure})
    whole = counts.assign(deaths=counts.deaths.sum("cause")).drop_vars("cause")
    by_cause, by_age_only = (
        dm.arriaga_decomposition(*(x.isel(geography=i) for i in (0, 1))) for x in (counts, whole)
    )
    close(by_age_only.sum(), dm.life_expectancy(whole).diff("geography").item(), atol=1e-9)
    close(by_cause.sum("cause"), by_age_only, atol=1e-9)
    effects = dm.kitagawa_decomposition(whole.isel(geography=0), whole.isel(geography=1))
    close(
        effects.to_dataarray().sum(),
        dm.crude_rate(whole.deaths, whole.exposure).diff("geography").item(),
        atol=1e-12,
    )
    close(dm.multiple_decrement_table(counts).dx.sum("cause"), dm.life_table(whole).dx, atol=1e-9)


def test_arriaga_is_the_textbook_direct_plus_indirect_effect(us):
    men, women = (
        dm.life_table(us.sel(sex=sex, period=2007), radix=1) for sex in ("male", "female")
    )
    l1, l2, L1, L2, T2 = (x.values for x in (men.lx, women.lx, men.Lx, women.Lx, women.Tx))
    expected = l1 * (L2 / l2 - L1 / l1) + np.append(
        T2[1:] * (l1[:-1] / l2[:-1] - l1[1:] / l2[1:]), 0
    )
    result = dm.arriaga_decomposition(men, women)
    close(result, expected, atol=1e-12)
    assert "sex" not in result.coords


def test_competing_constant_hazards():
    mx = by_age([1.0] * 20) * by("cause", a=0.01, b=0.03, total=0.04)
    close(dm.multiple_decrement_table(mx).probability.sel(age=0), [0.25, 0.75])
    close(dm.cause_deleted_table(mx).gain.sel(age=0), [1 / 0.03 - 25, 75])
    with refused("not the sum"):
        dm.multiple_decrement_table(mx.isel(cause=[0, 2]))


def test_population_summary():
    people = by_age([30, 50, 20], [0, 15, 65], "population") * xr.DataArray(
        [1, np.e], {"period": [2000, 2010]}
    )
    summary = dm.population_summary(people).isel(period=0)
    close(
        [summary[name] for name in ("total", "median_age", "total_dependency", "growth_rate")],
        [100, 35, 1, 0.1],
    )
