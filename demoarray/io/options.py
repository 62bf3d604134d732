"""How a table is to be read."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from demoarray.core.errors import choose


@dataclass(frozen=True)
class Options:
    columns: Mapping[str, Any] = field(default_factory=dict)
    where: Mapping[str, Any] = field(default_factory=dict)
    measure: str | None = None
    absent: str = "missing"
    repeated: str = "refuse"
    common_ages: bool = False
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        choose("absent", self.absent, ("missing", "zero"))
        choose("repeated", self.repeated, ("refuse", "sum"))
        if self.decimal is not None:
            choose("decimal", self.decimal, (".", ","))


def wanted(value: Any) -> list[Any]:
    """The values of one ``where`` entry."""
    return [value] if isinstance(value, str) or not hasattr(value, "__iter__") else list(value)
