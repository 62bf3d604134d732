"""Life tables and projected mortality surfaces on labelled arrays.

Names are imported on first use, so that ``demoarray --help`` loads no numeric library.
"""

import importlib as _importlib
import typing as _typing

__version__ = "0.1.0"

_MODULES = ("columns", "examples", "plot")
_EXPORTS = {
    "core.errors": ["DataWarning", "InputError"],
    "io.files": ["read", "write"],
    "io.frames": ["from_frame", "to_frame"],
    "io.parameters": ["read_parameters"],
    "lifetable.rates": ["death_rates"],
    "lifetable.table": ["life_expectancy", "life_table"],
}
_HOME = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = [*sorted(_HOME), *_MODULES]

if _typing.TYPE_CHECKING:
    from demoarray import columns as columns
    from demoarray import examples as examples
    from demoarray import plot as plot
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
