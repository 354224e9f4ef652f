"""The settings that a fit takes, of the readers and of its analysis; and what it took."""

from collections.abc import Container, Mapping
from dataclasses import dataclass
from typing import Literal

from noisebench.core.data import Data
from noisebench.core.labels import is_meta_key
from noisebench.core.measurements import MEASUREMENTS, Measurement
from noisebench.core.notices import Notice
from noisebench.core.options import (
    Option,
    Setting,
    as_text,
    option,
    options_of,
    refuse_unknown,
    use,
)
from noisebench.core.quantities import FileName
from noisebench.formats import options as reading

_NOT_FACTS = {"capture", "card_out", "s_parameters", "columns", "method", "model"}
_REMARKS = {"left out": "left out:", "reference": "the file's reference is"}


@dataclass(frozen=True)
class Labels:
    name: str = option("", "The device's name, for its card")
    simulated: bool = option(False, "Marks every output as simulated")
    status: Literal["complete", "uncalibrated", "interrupted", "failed", "running"] | None = option(
        None, "How its run ended; uncalibrated where a check of the bench failed"
    )


def reading_settings() -> dict[str, Option]:
    return options_of(reading.Options) | options_of(Labels)


def analysis_settings(measurement: Measurement) -> dict[str, Option]:
    return options_of(measurement.load("options"))


def settings_of(measurement: Measurement | None) -> dict[str, Option]:
    """The analysis's first. Its declaration holds where a reader has one of the same name.

    Data that is only read or converted may be given the facts of any measurement.
    """
    measurements = [measurement] if measurement else MEASUREMENTS.values()
    found = {k: v for each in measurements for k, v in analysis_settings(each).items()}
    tables = [key for key, item in found.items() if item.kind is FileName and key != "card"]
    linked = {k: v for key in tables for k, v in reading.linked_options(key).items()}
    return found | {k: v for k, v in (reading_settings() | linked).items() if k not in found}


def require_known(settings: Mapping[str, str], measurement: Measurement | None) -> None:
    if settings:
        refuse_unknown(settings, settings_of(measurement))


def as_given(
    settings: Mapping[str, str], measurement: Measurement | None = None
) -> dict[str, Setting]:
    """Values that note whether they are used. One that does so already stays as it is."""
    require_known(settings, measurement)
    given = {k: v if isinstance(v, Setting) else Setting(v) for k, v in settings.items()}
    for key, label in options_of(Labels).items():  # they hold for any data
        if given.get(key):
            given[key] = Setting(as_text(label.read(given[key], "the settings")))
            use(given[key])
    return given


def unused(
    given: Mapping[str, Setting], measurement: Measurement | None, source: str
) -> list[Notice]:
    """Of the keys that ask for something, and that nothing has read."""
    return [
        Notice("setting-not-used", key=key, source=source)
        for key, text in given.items()
        if not (
            text.used or is_meta_key(key) or _is_usual(settings_of(measurement)[key], text.strip())
        )
    ]


def _is_usual(item: Option, text: str) -> bool:
    """The default; or, where there is none, an empty value, a zero or false."""
    value = None if text in ("", "None") else item.read(text, "the settings")
    return bool(value is None or value == item.default or not (value or item.default))


def read_as(data: Data, declared: Container[str]) -> list[str]:
    """What the columns and the facts were taken to be. `declared` are the keys that are read."""
    origins, no_facts = data.origins, {*_NOT_FACTS, *options_of(Labels)}
    facts = {}
    for key, value in data.header.items():
        if key in declared and key not in no_facts and value:
            origin = "--set" if key in data.given else origins.get(key)
            facts[key] = f"{key} = {value} ({origin})" if origin else f"{key} = {value}"
    names = (name for name in data.columns if name not in facts)
    columns = [f"{name} from {origins[name]}" if name in origins else name for name in names]
    title = f"Columns ({origins['format']})" if "format" in origins else "Columns"
    remarks = "".join(f"; {words} {origins[k]}" for k, words in _REMARKS.items() if k in origins)
    lines = [f"{title}: {', '.join(columns)}{remarks}."]
    return [*lines, f"Facts: {', '.join(facts.values())}."] if facts else lines
