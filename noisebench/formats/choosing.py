"""One of the several channels, records or sheets in a file."""

import re
import shlex
from collections.abc import Mapping, Sequence

from noisebench.core.errors import InputError
from noisebench.formats.text import excerpt

_MOST_LISTED = 12
_LONGEST = 120  # characters of a name


def choose(
    key: str,
    names: Sequence[str],
    source: str,
    overrides: Mapping[str, str],
    likely: Sequence[int] = (),
) -> int:
    """The place of the name that `--set key=` gives, or of the only one that is `likely`."""
    wanted = overrides.get(key, "")
    likely = likely or range(len(names))
    if not wanted and len(likely) == 1:
        return likely[0]
    if wanted and (found := _find(wanted, names)) is not None:
        return found
    shown = [excerpt(names[place], _LONGEST) for place in (range(len(names)) if wanted else likely)]
    listed = ", ".join(f'"{name}"' for name in shown[:_MOST_LISTED])
    listed += ", …" * (len(shown) > _MOST_LISTED)
    cause = f'has no one {key} "{wanted}"; it has' if wanted else f"holds {len(shown)} {key}s:"
    example = shlex.quote(shown[0].partition(": ")[0])
    raise InputError(f"{source} {cause} {listed}. Choose one, as in --set {key}={example}.")


def _find(wanted: str, names: Sequence[str]) -> int | None:
    """By the whole name, or by a word of it: `B` for Channel B."""
    wanted = wanted.strip().lower()
    lower = [name.lower() for name in names]
    for fits in (
        [name.replace(" ", "") == wanted.replace(" ", "") for name in lower],
        [wanted in name.split(": ") for name in lower],
        [wanted == name.partition(":")[0].rpartition(" ")[2] for name in lower],
        [wanted in re.split(r"[\s:/()]+", name) for name in lower],
    ):
        if sum(fits) == 1:
            return fits.index(True)
    return None
