"""A fit in the console, where a remedy is a setting to type and not an option of a command."""

import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from noisebench.core.errors import InputError
from noisebench.core.view import Analysis

_ASKED_FOR = re.compile(r"--set (\w+=)")


@dataclass(frozen=True)
class Fitting:
    path: Path
    settings: Mapping[str, str] = field(default_factory=dict)

    @property
    def typed(self) -> str:
        return " ".join(f"{key}={_quoted(value)}" for key, value in self.settings.items())

    def with_typed(self, line: str) -> "Fitting":
        """The line holds all the settings, so one that is deleted from it is taken back."""
        try:
            pairs = [word.partition("=") for word in shlex.split(line)]
        except ValueError:
            raise InputError("A quotation mark is left open. Close it.") from None
        for key, equals, _ in pairs:
            if not (key and equals):
                raise InputError(f'Write "{key}" as key=value, with quotes around any spaces.')
        return replace(self, settings={key: value for key, _, value in pairs})

    def fit(self) -> Analysis:
        from noisebench.results.sources import fit_paths, measurement_of, open_data

        if not (measurement := measurement_of(open_data(self.path, self.settings))):
            raise InputError(
                f"{self.path} does not show which measurement it is for. Name its columns with "
                "--set columns=…, or give its bias, as in --set ib_A=1u."
            )
        return fit_paths(measurement, [self.path], self.settings)


def asked_for(text: str) -> str:
    """The first setting that a message asks for, as `key=`; else empty."""
    found = _ASKED_FOR.search(text)
    return found[1] if found else ""


def reworded(text: str) -> str:
    text = re.sub(r"(^|(?<=\. ))--set (?=\w)", "The setting ", text)
    text = re.sub(r"\bas in --set ", "as in ", text)
    return re.sub(r"--set (?=\w)", "the setting ", text).replace("--set", "a setting")


def reworded_analysis(analysis: Analysis) -> Analysis:
    keys = ("warnings", "read_as")
    texts = {key: list(map(reworded, analysis.result.get(key) or ())) for key in keys}
    return replace(analysis, result=analysis.result | texts)


def _quoted(value: str) -> str:
    return shlex.quote(value) if re.search(r"""[\s'"\\]""", value) else value
