"""Every parameter of a report, and `settings.toml`."""

from __future__ import annotations

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import tomli_w
from pydantic import BaseModel, ValidationError, create_model

from ..core import checks
from ..core.errors import SpikewiseError, suggestion, warn
from ..io.request import FilePath
from .schema import EventSettings, ReadSettings, SettingsTable, Whole
from .section import joined
from .sections import SECTIONS
from .sections.network_bursts import with_implied_method

FORMAT_VERSION = 2

_FILE_KEYS = (("events", "source"), ("read", "layout"))

# A preset spells out the vendor's values, also where they happen to equal the library's defaults.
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


class _GeneralSettings(SettingsTable):
    format_version: Literal[2] = 2
    seed: Whole = 0
    read: ReadSettings = ReadSettings()


def _with_section_tables(base: type[SettingsTable]) -> Any:
    """The model with a field for each table that a section declares."""
    tables = joined(section.settings for section in SECTIONS)
    fields: dict[str, Any] = {name: (table, table()) for name, table in tables.items()}
    return create_model("_SectionSettings", __base__=base, **fields)


# The fields' order (general, the sections', events) is that of settings.toml, and it enters the
# keys by which a batch knows what is up to date.
_SectionSettings: Any = _with_section_tables(_GeneralSettings)


class Settings(_SectionSettings):
    """All parameters of a report, validated and immutable. Times are seconds.

    Each keyword is a table of `settings.toml`, given as a dict; what is left out keeps its
    default. A mistyped key is an error that suggests the right one. Times and rates may be
    quantities or timedeltas, and are kept as seconds and Hz.

    Examples
    --------
    >>> settings = Settings(bursts={"method": "log_isi"}, synchrony={"dt": 0.05})
    >>> settings.synchrony.dt, settings.synchrony.max_units
    (0.05, 500)
    """

    events: EventSettings = EventSettings()

    def __init__(self, /, **tables: Any) -> None:
        version = tables.get("format_version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise SpikewiseError(
                f"These settings have format_version {version}, from a later Spikewise. Upgrade it."
            )
        if version == 1:  # version 2 only adds keys, so what version 1 states is kept
            tables["format_version"] = 2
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
        return located(settings, file.parent)

    def updated(self, /, **tables: Any) -> Settings:
        """A copy with some values changed, as in `updated(events={"by": "angle"})`."""
        if "network_bursts" in tables and self.network_bursts.method == "auto":
            tables["network_bursts"] = with_implied_method(tables["network_bursts"])
        return Settings(**_merged(self.model_dump(), tables))

    def to_toml(self) -> str:
        """The text of `settings.toml`. What is left to the data has no line in it."""
        heading = "# Spikewise settings. Times are seconds. Rerun with: --settings settings.toml\n"
        return heading + tomli_w.dumps(self.model_dump(mode="json", exclude_none=True))


def _file_settings(settings: Settings) -> dict[tuple[str, str], str]:
    """By table and key, the settings that are set and may name a file."""
    values = {(table, key): getattr(getattr(settings, table), key) for table, key in _FILE_KEYS}
    return {place: value for place, value in values.items() if value}


def named_files(settings: Settings) -> list[Path]:
    """The inputs that the settings name. Events may instead name a table of the recording."""
    return [Path(name) for name in _file_settings(settings).values()]


def located(settings: Settings, folder: Path) -> Settings:
    """With full paths for the named files that exist in or from this folder."""
    for (table, key), name in _file_settings(settings).items():
        path = folder / Path(name).expanduser()
        if path.is_file():
            settings = settings.updated(**{table: {key: str(path.resolve())}})
    return settings


def as_settings(settings: Settings | Mapping[str, Any] | FilePath | None) -> Settings:
    """What `settings=` takes: the model, a dict of its tables, or a file."""
    if isinstance(settings, Settings):
        return settings
    if settings is None or isinstance(settings, Mapping):
        return Settings(**settings or {})
    return Settings.load(settings)


def warn_of_idle_settings(settings: Settings) -> None:
    """The saved file lists every method's table, so it is easy to edit the wrong one."""
    for topic, table in settings:
        if not hasattr(table, "method"):
            continue
        for name, options in table:
            is_idle = isinstance(options, SettingsTable) and name != table.method
            if is_idle and options != type(options)():
                warn(f'[{topic}.{name}] has no effect while {topic}.method is "{table.method}".')


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        nested = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        merged[key] = _merged(base[key], value) if nested else value
    return merged


def dotted_keys(model: type[BaseModel], prefix: str = "") -> list[str]:
    """Every table and setting of a model, as in `bursts.fixed.max_isi`."""
    keys = []
    for name, field in model.model_fields.items():
        keys.append(prefix + name)
        if isinstance(field.default, BaseModel):
            keys += dotted_keys(type(field.default), f"{prefix}{name}.")
    return keys


def _explain(error: ValidationError) -> str:
    fault = error.errors()[0]
    path = [part for part in fault["loc"] if isinstance(part, str)]
    key = ".".join(path)
    if fault["type"] == "extra_forbidden":
        # A right name in the wrong table is as likely as a wrong name.
        misplaced = [known for known in dotted_keys(Settings) if known.split(".")[-1] == path[-1]]
        return f"Unknown setting {key!r}. {suggestion(key, misplaced or dotted_keys(Settings))}"
    cause = fault["msg"].removeprefix("Value error, ").rstrip(".")
    if fault["type"] == "model_type":
        cause = f"it is a table, written as [{key}]"
    return f"The setting {key} cannot be {fault['input']!r}: {cause[0].lower()}{cause[1:]}."
