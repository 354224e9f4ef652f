"""Signals ask the run to stop; the run itself then switches off, in order."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from noisebench.errors import Stopped

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def stopped_by(number: int) -> Stopped:
    return Stopped(f"Stopped by {signal.Signals(number).name}.", number)


@contextmanager
def stop_on_signals(stop: Callable[[Stopped], None]) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = {
        number: signal.signal(number, lambda number, _: stop(stopped_by(number)))
        for number in STOP_SIGNALS
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
