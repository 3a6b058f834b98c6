"""Every parameter of a report, and `settings.toml`."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import tomli_w
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
)

from ..core import checks
from ..core.errors import SpikewiseError, suggestion, warn
from ..io.request import FilePath

FORMAT_VERSION = 1

Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Level = Annotated[float, Field(gt=0, lt=1)]
Count = Annotated[int, Field(ge=1)]
Several = Annotated[int, Field(ge=2)]
Window = Annotated[tuple[float, float], AfterValidator(lambda pair: checks.window(pair, "it"))]
Text = Annotated[str, BeforeValidator(lambda v: str(v) if isinstance(v, Path | int) else v)]
TimeUnit = Literal["s", "ms", "us", "samples"]

PRESETS: dict[str, dict[str, Any]] = {
    "default": {},
    "axion": {
        "activity": {"active_rate": 5 / 60},
        "bursts": {
            "method": "fixed",
            "fixed": {"max_isi": 0.1, "min_spikes": 5, "inclusive": False},
        },
        "network_bursts": {
            "method": "pooled",
            "pooled": {"max_isi": 0.1, "min_spikes": 50, "min_fraction": 0.35},
        },
    },
}


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class _Read(_Table):
    """The options of `sw.read`; a `select` query on the units; and a plate `layout` file."""

    format: str | None = None
    time_unit: TimeUnit | None = None
    sample_rate: Positive | None = None
    start: float | None = None
    stop: float | None = None
    time_column: Text | None = None
    unit_column: Text | None = None
    table: Text | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    select: str | None = None
    layout: Text | None = None


class _Activity(_Table):
    active_rate: NotNegative = 5 / 60
    refractory: NotNegative = 0.0015


class _Fixed(_Table):
    max_isi: Positive = 0.1
    min_spikes: Several = 3
    inclusive: bool = True


class _MaxInterval(_Table):
    start_isi: Positive = 0.17
    end_isi: Positive = 0.3
    min_gap: NotNegative = 0.2
    min_duration: NotNegative = 0.01
    min_spikes: Several = 3


class _LogISI(_Table):
    min_spikes: Several = 3
    cutoff: Positive = 0.1
    min_void: Share = 0.7
    fallback: Positive = 0.1


class _Surprise(_Table):
    min_surprise: Positive = 4.605


class _Bursts(_Table):
    method: Literal["fixed", "max_interval", "log_isi", "surprise"] = "fixed"
    fixed: _Fixed = _Fixed()
    max_interval: _MaxInterval = _MaxInterval()
    log_isi: _LogISI = _LogISI()
    surprise: _Surprise = _Surprise()


class _Pooled(_Table):
    max_isi: Positive = 0.1
    min_spikes: Several = 50
    min_fraction: Share = 0.35
    n_electrodes: Count | None = None


class _ISIN(_Table):
    n: Several = 10
    threshold: Positive | None = None


class _NetworkBursts(_Table):
    method: Literal["pooled", "isi_n"] = "pooled"
    pooled: _Pooled = _Pooled()
    isi_n: _ISIN = _ISIN()


class _Criticality(_Table):
    enabled: bool = True
    bin_size: Positive | None = None
    branching_bin_size: Positive = 0.004
    n_bootstrap: Annotated[int, Field(ge=0)] = 0


class _Synchrony(_Table):
    enabled: bool = True
    dt: Positive = 0.02
    max_units: Several = 500


class _Connections(_Table):
    enabled: bool = True
    method: Literal["glm", "convolution"] = "glm"
    alpha: Level = 0.01
    max_units: Several = 500
    trial_shuffles: Annotated[int, Field(ge=0)] = 0


class _Events(_Table):
    source: Text | None = None
    table: Text | None = None
    time_unit: TimeUnit | None = None
    on: Text | None = None
    by: Text | None = None
    window: Window | None = None
    baseline: Window | None = None
    response: Window | None = None
    blank: Window | None = None
    bin_size: Positive | None = None
    alpha: Level = 0.05
    n_permutations: Annotated[int, Field(ge=0)] = 200


class Settings(_Table):
    """All parameters of a report, validated and immutable. Times are seconds.

    Each keyword is a table of `settings.toml`, given as a dict; what is left out keeps its
    default. A mistyped key is an error that suggests the right one.

    Examples
    --------
    >>> settings = Settings(bursts={"method": "log_isi"}, synchrony={"dt": 0.05})
    >>> settings.synchrony.dt, settings.synchrony.max_units
    (0.05, 500)
    """

    format_version: Literal[1] = 1
    seed: Annotated[int, Field(ge=0)] = 0
    read: _Read = _Read()
    activity: _Activity = _Activity()
    bursts: _Bursts = _Bursts()
    network_bursts: _NetworkBursts = _NetworkBursts()
    criticality: _Criticality = _Criticality()
    synchrony: _Synchrony = _Synchrony()
    connections: _Connections = _Connections()
    events: _Events = _Events()

    def __init__(self, /, **tables: Any) -> None:
        version = tables.get("format_version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise SpikewiseError(
                f"These settings have format_version {version}, from a later Spikewise. Upgrade it."
            )
        try:
            super().__init__(**tables)
        except ValidationError as error:
            raise SpikewiseError(_explain(error)) from None

    @classmethod
    def preset(cls, name: str) -> Settings:
        """`"default"`, or `"axion"` for the burst rules that Axion's software starts with.

        Examples
        --------
        >>> Settings.preset("axion").bursts.fixed.min_spikes
        5
        """
        return cls(**PRESETS[checks.choice(name, "preset", PRESETS)])

    @classmethod
    def load(cls, path: FilePath, *, preset: str = "default") -> Settings:
        """Read a `settings.toml`, on top of a preset. Files that it names are sought beside it."""
        file, base = Path(path), cls.preset(preset)
        try:
            settings = base.updated(**tomllib.loads(file.read_text("utf-8-sig")))
        except OSError as error:
            raise SpikewiseError(f"Cannot open the settings {file}: {error.strerror}.") from None
        except UnicodeError:
            raise SpikewiseError(f"{file.name} is not saved as UTF-8. Save it so.") from None
        except tomllib.TOMLDecodeError as error:
            raise SpikewiseError(
                f"{file.name} is not TOML: {error}. Write numbers with a point (0.05), text in "
                'quotes ("surprise"), and paths with forward slashes.'
            ) from None
        except SpikewiseError as error:
            raise SpikewiseError(f"{file.name}: {error}") from None
        if settings.updated(**PRESETS[preset]) != settings:
            warn(f"{file.name} overrides some or all of the preset {preset}.")
        return settings._located(file.parent)

    def updated(self, /, **tables: Any) -> Settings:
        """A copy with some values changed, as in `updated(events={"by": "angle"})`."""
        return Settings(**_merged(self.model_dump(), tables))

    def to_toml(self) -> str:
        """The text of `settings.toml`. What is left to the data has no line in it."""
        heading = "# Spikewise settings. Times are seconds. Rerun with: --settings settings.toml\n"
        return heading + tomli_w.dumps(self.model_dump(mode="json", exclude_none=True))

    def _located(self, folder: Path) -> Settings:
        """With full paths for the files that exist in or from this folder."""

        def locate(name: str | None) -> str | None:
            path = folder / Path(name or "").expanduser()
            return str(path.resolve()) if name and path.is_file() else name

        return self.updated(
            read={"layout": locate(self.read.layout)}, events={"source": locate(self.events.source)}
        )


def as_settings(settings: Settings | Mapping[str, Any] | FilePath | None) -> Settings:
    """What `settings=` takes: the model, a dict of its tables, or a file."""
    if isinstance(settings, Settings):
        return settings
    if settings is None or isinstance(settings, Mapping):
        return Settings(**settings or {})
    return Settings.load(settings)


def warn_of_idle_settings(settings: Settings) -> None:
    """The saved file lists every method's table, so it is easy to edit the wrong one."""
    for topic in ("bursts", "network_bursts"):
        table = getattr(settings, topic)
        for name, field in type(table).model_fields.items():
            if name not in ("method", table.method) and getattr(table, name) != field.default:
                warn(f'[{topic}.{name}] has no effect while {topic}.method is "{table.method}".')


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        nested = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        merged[key] = _merged(base[key], value) if nested else value
    return merged


def _keys(model: type[BaseModel], prefix: str = "") -> list[str]:
    keys = []
    for name, field in model.model_fields.items():
        keys.append(prefix + name)
        if isinstance(field.default, BaseModel):
            keys += _keys(type(field.default), f"{prefix}{name}.")
    return keys


def _explain(error: ValidationError) -> str:
    fault = error.errors()[0]
    path = [part for part in fault["loc"] if isinstance(part, str)]
    key = ".".join(path)
    if fault["type"] == "extra_forbidden":
        # A right name in the wrong table is as likely as a wrong name.
        misplaced = [known for known in _keys(Settings) if known.split(".")[-1] == path[-1]]
        return f"Unknown setting {key!r}. {suggestion(key, misplaced or _keys(Settings))}"
    cause = fault["msg"].removeprefix("Value error, ").rstrip(".")
    if fault["type"] == "model_type":
        cause = f"it is a table, written as [{key}]"
    return f"The setting {key} cannot be {fault['input']!r}: {cause[0].lower()}{cause[1:]}."
