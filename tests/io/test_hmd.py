"""Synthetic files in the layouts of the HMD and the HFD."""

import numpy as np

import demoarray as dm
from tests.helpers import close, refused


def hmd(title, header, *rows):
    return f"Testland, {title}\tLast modified: 01 Jan 2020\n\n  {header}\n" + "".join(
        f"  {row}\n" for row in rows
    )


def test_five_by_ten_deaths(file):
    rows = [
        f"{years} {age} 1.5 2 3.5"
        for years in ("1921-1929", "1930-1939")
        for age in ("0", "1-4", "5+")
    ]
    data = dm.read(file(hmd("Deaths (period 5x10)", "Year Age Female Male Total", *rows)))
    assert data.period_width.values.tolist() == [9, 10] and data.age_width.values.tolist() == [
        1,
        4,
        np.inf,
    ]
    assert data.deaths.sel(sex="female").sum() == 9 and data.geography == "Testland"


def test_a_territorial_change_ends_one_year_and_starts_the_next(file):
    people = {"1958": 10, "1959-": 12, "1959+": 100, "1960": 104}
    rows = [f"{year} {age} {n} {n} {2 * n}" for year, n in people.items() for age in ("0", "1+")]
    data = dm.read(file(hmd("Population size (1-year)", "Year Age Female Male Total", *rows)))
    close(dm.exposure_from_population(data).exposure.sel(sex="male", age=0), [11, 102])
    with refused("1 January", "exposure_from_population"):
        dm.life_table(data.assign(deaths=data.population / 10))


def test_cohort_life_table(file):
    rows = [
        "1900 0 0.1 0.09 0.3 100000 9000 93700 275700 2.76",
        "1900 1+ 0.5 1 2 91000 91000 182000 182000 2",
    ]
    data = dm.read(
        file(hmd("Life tables (cohort 1x1), Males", "Year Age mx qx ax lx dx Lx Tx ex", *rows))
    )
    assert data.Lx.sel(cohort=1900, sex="male", age=0) == 93700 and data.lx.max() == 100000


def test_a_living_cohort_is_not_closed_where_its_rates_stop(file):
    rows = [
        f"1935 {age}{'+' * (age == 110)} {'0.05 0.05 0.05' if age < 85 else '. . .'}"
        for age in range(111)
    ]
    data = dm.read(file(hmd("Death rates (cohort 1x1)", "Year Age Female Male Total", *rows)))
    assert dm.life_expectancy(data).isnull().all()


def test_births_without_ages_and_fertility_rates(file):
    births = dm.read(file(hmd("Births (1-year)", "Year Female Male Total", "2000 10 11 21")))
    assert births.births.values.ravel().tolist() == [10, 11, 21]
    text = (
        "Testland, Period fertility rates by calendar year and age\n"
        "Last modified: 01/01/2020\nYear Age ASFR\n2000 12- 0.1\n2000 13 0.2\n"
        "2000 14+ 0.4\n"
    )
    close(dm.total_fertility_rate(dm.read(file(text)).asfr), 0.7)


def test_lexis_triangles(file):
    rows = ["2000 0 2000 8 8 16", "2000 0 1999 2 2 4", "2000 1+ . 5 5 10"]
    data = dm.read(file(hmd("Deaths (Lexis triangle)", "Year Age Cohort Female Male Total", *rows)))
    close(data.deaths.sel(sex="female", period=2000, triangle=["lower", "upper"]), [[8, 5], [2, 0]])


def test_a_truncated_file_is_refused(file):
    with refused("line 5", "truncated"):
        dm.read(
            file(
                hmd("Deaths (period 1x1)", "Year Age Female Male Total", "2000 0 1 2 3", "2000 1 1")
            )
        )


def test_exposure_from_january_populations_is_close_to_the_hmds(real, australia):
    ours = dm.exposure_from_population(dm.read(real("hmd/AUS/Population.txt"))).exposure
    close(ours.sum("age"), australia.exposure.sum("age"), rtol=2e-3)
