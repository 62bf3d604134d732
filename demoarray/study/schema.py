"""What a study file may say. All of it is checked before any work starts."""

from __future__ import annotations

import tomllib
import typing
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from demoarray.core.errors import InputError, listing, suggestion

STUDY_FORMAT = 1
Label = str | int | float
Distribution = Literal["uniform", "pert", "beta", "normal"]
Estimate = Literal["low", "mid", "high"]
Kind = Literal["exponential", "exp", "logistic"]
Numbers = Annotated[list[float], Field(min_length=1)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)


class Drawn(Section):
    low: float
    high: float
    distribution: Distribution = "uniform"
    mode: float | None = None


# One value, a sweep, the path of a table by geography or sex, or random draws.
Parameter = float | Numbers | str | Drawn


class Input(Section):
    path: str | list[str]
    columns: dict[str, str | list[str]] = {}
    where: dict[str, Label | list[Label]] = {}
    measure: str | None = None
    absent: Literal["missing", "zero"] = "missing"
    repeated: Literal["refuse", "sum"] = "refuse"
    common_ages: bool = False
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    sex: Literal["female", "male", "total"] | None = None
    reference: Literal["mid-period", "1-january"] | None = None
    unknown_ages: Literal["share", "drop"] | int | None = None
    omission: str | None = None
    undercount: float | str | None = None

    @property
    def paths(self) -> list[str]:
        return [self.path] if isinstance(self.path, str) else self.path


class Counts(Section):
    deaths: str | Annotated[list[str], Field(min_length=1, max_length=2)] | None = None
    exposure: str | None = None
    weight: float | str = 0.5
    default_weight: float | None = None
    open_age: int | None = None
    bounds: list[int] | None = None
    aggregate: list[str] = []
    years: int | None = None
    poisson: bool = False


class Undercount(Section):
    estimate: Estimate | Distribution | Annotated[list[Estimate], Field(min_length=1)] = "mid"
    share_of: Literal["true", "observed"] = "true"


class Smoothing(Section):
    method: Literal["moving-average", "pspline", "topals"] | None = None
    ma_window: int | Annotated[list[int], Field(min_length=1)] | None = None
    ma_edges: Literal["truncate", "symmetric"] | None = None
    ma_ages: Annotated[list[int], Field(min_length=2, max_length=2)] | None = None
    penalty: float | None = None
    standard: str | None = None
    ungroup: bool = False
    extend: Literal["kannisto", "gompertz", "makeham"] | None = None
    top: int = 110
    coherent: bool = False

    @property
    def chosen(self) -> str | None:
        return self.method or (None if self.ma_window is None else "moving-average")

    @model_validator(mode="after")
    def _options_belong(self) -> Self:
        owners = {
            **dict.fromkeys(("ma_window", "ma_edges", "ma_ages"), ("moving-average",)),
            "penalty": ("pspline", "topals"),
            "standard": ("topals",),
        }
        for key, methods in owners.items():
            if getattr(self, key) is not None and self.chosen not in methods:
                raise ValueError(f"{key} applies only to the method {' or '.join(methods)}")
        windows = self.ma_window if isinstance(self.ma_window, list) else [self.ma_window]
        for window in windows:
            if window is not None and (window < 1 or window % 2 == 0):
                raise ValueError(f"the window is {window}, but it must be odd and positive")
        return self


class LifeTable(Section):
    ax: Literal["midpoint", "greville", "constant-hazard", "graduated"] | None = None
    a0: Literal["andreev-kingkade", "coale-demeny", "keyfitz-flieger", "none"] | float = (
        "andreev-kingkade"
    )
    radix: float = 100_000
    raise_open_rate: bool = True


class Curve(Section):
    convergence_years: Parameter | None = None
    kind: Kind | None = None
    converge_frac: float | None = None
    mid_frac: float | None = None
    steepness: float | None = None
    base_period: int | None = None
    default: float | None = None


class Improvement(Curve):
    until: int
    improvement_total: Parameter

    @model_validator(mode="after")
    def _fractions(self) -> Self:
        total = self.improvement_total
        values = [total.low, total.high] if isinstance(total, Drawn) else total
        for value in [*(values if isinstance(values, list) else [values]), self.default]:
            if isinstance(value, int | float) and not 0 <= value < 1:
                hint = f". For {value:g} %, give {value / 100:g}" if 1 <= value < 100 else ""
                raise ValueError(
                    f"improvement_total is {value:g}, but it is a fraction from 0 to below 1{hint}"
                )
        return self


class Forecast(Section):
    method: Literal["lee-carter", "li-lee"] = "lee-carter"
    until: int
    jump_off: Literal["observed", "fitted"] = "observed"
    random: bool = False


class Fertility(Curve):
    input: str
    target_tfr: Parameter | None = None
    observed: bool = True


class Population(Section):
    base: str
    base_date: float
    until: int
    step: Literal[1, 5] = 1
    top: int = 100
    sex_ratio_at_birth: float = 1.05
    observed_deaths: str | None = None
    migration: str | list[str] = []
    migration_after: Literal["zero", "last", "mean"] | None = None
    rake_to: str | None = None
    total: str | None = "total"


class Output(Section):
    path: str
    content: Literal["life_table", "counts", "population", "summary", "fertility"] = "life_table"
    variables: list[str] | None = None
    ages: Numbers | None = None
    interval: bool = False
    quantiles: Numbers | None = None
    mean: bool = False
    compress: bool = False
    float32: bool = False


class Study(Section):
    format: int = STUDY_FORMAT
    title: str = "Life tables"
    seed: int | None = None
    draws: Annotated[int, Field(ge=1)] | None = None
    inputs: Annotated[dict[str, Input], Field(min_length=1)]
    counts: Counts = Counts()
    undercount: Undercount = Undercount()
    smoothing: Smoothing = Smoothing()
    life_table: LifeTable = LifeTable()
    improvement: Improvement | None = None
    forecast: Forecast | None = None
    fertility: Fertility | None = None
    population: Population | None = None
    outputs: list[Output] = []

    @model_validator(mode="before")
    @classmethod
    def _shared_input_options(cls, values: Any) -> Any:
        """``[read]`` holds what every input has unless it says otherwise."""
        values = dict(values)
        shared, inputs = values.pop("read", {}), values.get("inputs")
        if not isinstance(shared, dict):
            raise ValueError("read must be a table")
        for key in set(shared) - set(Input.model_fields):
            raise ValueError(f"read.{key} is not a known key.{suggestion(key, Input.model_fields)}")
        if isinstance(inputs, dict):
            values["inputs"] = {
                n: shared | x if isinstance(x, dict) else x for n, x in inputs.items()
            }
        return values

    @property
    def random_parts(self) -> list[str]:
        curves = {"improvement": self.improvement, "fertility": self.fertility}
        parts = [
            name
            for name, curve in curves.items()
            if any(isinstance(v, Drawn) for _, v in curve or ())
        ]
        parts += ["counts"] * self.counts.poisson
        parts += ["undercount"] * (self.undercount.estimate in typing.get_args(Distribution))
        return parts + ["forecast"] * bool(self.forecast and self.forecast.random)

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        people, fertility = self.population, self.fertility
        named = [
            self.counts.deaths,
            self.counts.exposure,
            self.smoothing.standard,
            fertility and fertility.input,
        ]
        if people:
            named += [people.base, people.observed_deaths, people.migration, people.rake_to]
        for name in (name for x in named if x for name in (x if isinstance(x, list) else [x])):
            if name not in self.inputs:
                raise ValueError(
                    f"there is no input {name!r}, only "
                    f"{listing(self.inputs)}.{suggestion(name, self.inputs)}"
                )
        if self.improvement and self.forecast:
            raise ValueError("give [improvement] or [forecast], not both")
        if bool(people) != bool(fertility):
            raise ValueError("[population] and [fertility] need each other")
        if self.random_parts and (self.draws is None or self.seed is None):
            raise ValueError(f"{self.random_parts[0]} is random, so give draws and seed")
        if self.draws is not None and not self.random_parts:
            raise ValueError("draws is given, but nothing is random")
        if "undercount" in self.model_fields_set and not any(
            source.omission or source.undercount for source in self.inputs.values()
        ):
            raise ValueError(
                "[undercount] applies to inputs that have omission or undercount; none has"
            )
        for output in self.outputs:
            if output.content in ("population", "summary", "fertility") and not people:
                raise ValueError(f"the output {output.path} needs a section [population]")
            if (output.quantiles or output.mean) and not self.draws:
                raise ValueError(f"the output {output.path} summarises draws, but there are none")
        return self


def _keys_at(location: tuple[Any, ...]) -> list[str]:
    """The keys of the section in which an unknown one stands."""

    def section(annotation: Any) -> type[Section] | None:
        if isinstance(annotation, type) and issubclass(annotation, Section):
            return annotation
        return next(filter(None, map(section, typing.get_args(annotation))), None)

    model: type[Section] = Study
    for key in location[:-1]:
        if key in model.model_fields:
            model = section(model.model_fields[key].annotation) or model
    return [*model.model_fields, *["read"] * (model is Study)]


def validate(values: dict[str, Any], source: str | None = None) -> Study:
    """A checked study, or one error that lists what is wrong with it."""
    version = values.get("format", STUDY_FORMAT)
    if version != STUDY_FORMAT:
        raise InputError(
            f"{source} has format {version}, but this demoarray reads {STUDY_FORMAT}. Upgrade it."
        )
    try:
        return Study.model_validate(values)
    except ValidationError as error:
        problems: dict[str, list[str]] = {}
        for item in sorted(error.errors(), key=lambda item: item["type"] != "extra_forbidden"):
            # pydantic adds the name of each type that it tried to the location.
            tried = ("float", "int", "str", "bool", "Drawn")
            keys = [str(k) for k in item["loc"] if k not in tried and "[" not in str(k)]
            text = item["msg"].removeprefix("Value error, ")
            if item["type"] == "extra_forbidden":
                text = f"this is not a known key.{suggestion(keys[-1], _keys_at(item['loc']))}"
            elif item["type"] == "missing":
                text = "this is required"
            elif item["type"] != "value_error":
                text = f"{item['input']!r} {text.replace('Input should be', 'should be')}"
            problems.setdefault(".".join(keys), []).append(text)
        lines = []
        for key, texts in problems.items():
            if not any(other.startswith(f"{key}.") for other in problems):
                text = ", or ".join(
                    [texts[0], *(text.split("should be ")[-1] for text in texts[1:])]
                )
                where = "".join(f"{part}: " for part in (source, source and key) if part)
                lines.append(f"{where}{text}{'' if text[-1] in '.?' else '.'}")
        raise InputError("\n".join(lines)) from None


def load_study(path: Path) -> tuple[Study, str]:
    """A study and its text."""
    try:
        text = path.read_text(encoding="utf-8-sig")
        values = tomllib.loads(text)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML in UTF-8: {error}.") from None
    return validate(values, str(path)), text
