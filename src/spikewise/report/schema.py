"""What tables of settings are made of, and the two tables that say what to analyse.

The tables that say how to analyse it are defined by the sections that use them.
"""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from .. import evoked
from ..core import checks
from ..core.arguments.quantities import has_unit, plain


def _without_unit(value: Any) -> Any:
    if has_unit(value):
        raise ValueError("it is a plain number, without a unit")
    return value


_BARE = BeforeValidator(_without_unit)
_IN_SECONDS = BeforeValidator(lambda value: plain(value, "s", "it"))
_IN_HERTZ = BeforeValidator(lambda value: plain(value, "Hz", "it"))

Positive = Annotated[float, Field(gt=0), _BARE]
Share = Annotated[float, Field(ge=0, le=1), _BARE]
Level = Annotated[float, Field(gt=0, lt=1), _BARE]
Whole = Annotated[int, Field(ge=0), _BARE]
Count = Annotated[int, Field(ge=1), _BARE]
Several = Annotated[int, Field(ge=2), _BARE]
Instant = Annotated[float, _IN_SECONDS]
Seconds = Annotated[float, Field(gt=0), _IN_SECONDS]
SecondsOrZero = Annotated[float, Field(ge=0), _IN_SECONDS]
Hertz = Annotated[float, Field(gt=0), _IN_HERTZ]
HertzOrZero = Annotated[float, Field(ge=0), _IN_HERTZ]
Window = Annotated[
    tuple[float, float], _IN_SECONDS, AfterValidator(lambda pair: checks.window(pair, "it"))
]
Text = Annotated[str, BeforeValidator(lambda v: str(v) if isinstance(v, Path | int) else v)]
TimeUnit = Literal["s", "ms", "us", "samples"]


class SettingsTable(BaseModel):
    """A table of `settings.toml`. A section is switched off by `enabled`, if its table has that."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def default_of(function: Callable[..., Any], argument: str) -> Any:
    """The library's own default, so that a report and a plain call cannot drift apart."""
    default = inspect.signature(function).parameters[argument].default
    if default is inspect.Parameter.empty:
        raise TypeError(f"{function.__name__} has no default for {argument}.")
    return default


class ReadSettings(SettingsTable):
    """The options of `sw.read`; a `select` query on the units; and a plate `layout` file."""

    format: str | None = None
    time_unit: TimeUnit | None = None
    sample_rate: Hertz | None = None
    start: Instant | None = None
    stop: Instant | None = None
    time_column: Text | None = None
    unit_column: Text | None = None
    table: Text | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    observed: Text | None = None
    select: str | None = None
    layout: Text | None = None


class EventSettings(SettingsTable):
    """Where the events are, the trials to cut round them, and how to test those."""

    source: Text | None = None
    table: Text | None = None
    time_unit: TimeUnit | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    on: Text | None = None
    by: Text | None = None
    window: Window | None = None
    baseline: Window | None = None
    response: Window | None = None
    blank: Window | None = None
    bin_size: Seconds | None = None
    alpha: Level = default_of(evoked.test, "alpha")
    # Unlike `patterns.decode`, a report tests the accuracy unasked: this allows p down to 0.005.
    n_permutations: Whole = 200
    classifier: Literal["ridge_cv", "ridge"] = "ridge_cv"
