"""Which of the listed runs are wanted."""

import fnmatch
import re
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime

from noisebench.core.errors import InputError, suggest
from noisebench.core.labels import META
from noisebench.core.nested import flatten
from noisebench.results.history.listing import Listed

_KEYS = [key for key in Listed.__struct_fields__ if key not in ("meta", "estimates")]
_LAST_NUMBER = re.compile(r"\d{1,18}(?=\D*$)")


def select(
    runs: Sequence[Listed], where: Iterable[tuple[str, str]] = (), since: str = ""
) -> list[Listed]:
    """Those that match every (key, pattern), and that started on or after that date."""
    for key, pattern in where:
        if key not in _KEYS and not key.startswith((META, "estimates.")):
            hint = suggest(key, [*_KEYS, META + key.rpartition(".")[2]])
            raise InputError(f'"{key}" is no key of a listed run. {hint}')
        matches = _pattern(pattern)
        values = ((run, _value(run, key)) for run in runs)
        runs = [run for run, v in values if (not pattern if v is None else matches(str(v)))]
    return _since(runs, since) if since else list(runs)


def search(runs: Sequence[Listed], text: str) -> list[Listed]:
    """Each word is `KEY=PATTERN`, `since=DATE`, or a part of anything that is known of a run."""
    for word in text.split():
        key, equals, pattern = word.partition("=")
        if equals:
            runs = select(runs, since=pattern) if key == "since" else select(runs, [(key, pattern)])
        else:
            matches = _pattern(f"*{word}*")
            runs = [run for run in runs if matches(_all_of(run))]
    return list(runs)


def next_name(name: str, taken: Iterable[str | None] = ()) -> str:
    """`W02/D44` after `W02/D43`, or the first that is free. A name with no number stays."""
    used = {name, *taken}
    while name in used and (found := _LAST_NUMBER.search(name)):
        number = str(int(found[0]) + 1).zfill(len(found[0]))
        name = name[: found.start()] + number + name[found.end() :]
    return name


def _all_of(run: Listed) -> str:
    facts = run.run, run.started, run.status, run.measurement, run.profile, run.device, run.verdict
    return " ".join(filter(None, (*facts, run.device_name, *run.meta.values())))


def _pattern(pattern: str) -> Callable[[str], object]:
    """Only `*` is special: a name may hold brackets."""
    literal = re.sub(r"[\[?]", r"[\g<0>]", pattern)
    return re.compile(fnmatch.translate(literal), re.IGNORECASE).match


def _value(run: Listed, key: str) -> object:
    if key.startswith(META):
        return run.meta.get(key.removeprefix(META))
    return getattr(run, key) if key in _KEYS else flatten({"estimates": run.figures()}).get(key)


def _since(runs: Sequence[Listed], text: str) -> list[Listed]:
    """A time without a zone is by the clock of the bench, as the list shows it."""
    try:
        first = datetime.fromisoformat(text)
    except ValueError:
        raise InputError(f'"{text}" is no date. Write 2027-01-31, or 2027-01-31T14:00.') from None
    times = ((run, datetime.fromisoformat(run.started)) for run in runs if run.started)
    return [run for run, time in times if time >= first.replace(tzinfo=first.tzinfo or time.tzinfo)]
