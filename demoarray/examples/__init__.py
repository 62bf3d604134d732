"""Data that come with the package: one real table, and a synthetic country."""

from demoarray.examples.synthetic import synthetic_country, synthetic_parameters
from demoarray.examples.united_states import us_2007

__all__ = ["synthetic_country", "synthetic_parameters", "us_2007"]


def __dir__() -> list[str]:
    return __all__
