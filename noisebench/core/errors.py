"""Every failure that a user may meet. A message says what is wrong, where, and what to do."""

import signal
from collections.abc import Iterable

STILL_ON = "MAY STILL BE ON"  # in the message of a run that could not confirm an output off


class NoisebenchError(Exception):
    """A run failure; the base of all our errors."""

    exit_code = 1


class InputError(NoisebenchError):
    """A profile, a file or an argument is wrong."""

    exit_code = 2


class InstrumentError(NoisebenchError):
    """An instrument did not answer, or reported a fault."""


class CheckFailed(NoisebenchError):
    """A calibration check failed."""

    exit_code = 3


class Stopped(NoisebenchError):
    """The operator or a signal ended the run."""

    def __init__(self, reason: str, signal_number: int | None = signal.SIGINT) -> None:
        super().__init__(reason)
        self.exit_code = 128 + signal_number if signal_number else 1


def suggest(word: str, known: Iterable[str]) -> str:
    """The remedy for a name that is not among `known`."""
    import difflib

    names = sorted(known)
    close = difflib.get_close_matches(word.lower(), names, n=1)
    return f'Did you mean "{close[0]}"?' if close else f"Choose from: {', '.join(names)}."
