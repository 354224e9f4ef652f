"""The guardian's own process. It opens no instrument while the run lives."""

import contextlib
import json
import os
import signal
import sys
from pathlib import Path
from typing import Any

from noisebench.bench.safety.locks import forget_holder, pass_to_guardian
from noisebench.bench.safety.signals import STOP_SIGNALS
from noisebench.bench.safety.switch_off import (
    live_warning,
    manual_bias_sources,
    separate_chuck,
    switch_off,
)
from noisebench.core.errors import NoisebenchError
from noisebench.drivers.bus import Bus
from noisebench.drivers.catalog import Connection, InstrumentConfig, find_driver
from noisebench.drivers.clock import Clock
from noisebench.drivers.link import LinkSettings
from noisebench.drivers.questions import Answer, Question
from noisebench.drivers.sim.hands import Hands, SimClock


class _Watch:
    def __init__(self, orders: dict[str, Any]) -> None:
        self._orders = orders
        self._folder = Path(orders["folder"])
        self._traffic: list[tuple[str, str, str]] = []  # stored afterwards: the disk may hang
        self._bus = Bus(
            orders["backend"],
            lambda *line: self._traffic.append(line),
            orders["adapter"],
            hurried=True,
        )
        self._configs = {
            item["slot"]: InstrumentConfig(
                spec=find_driver(item.pop("role"), item.pop("driver")), **item
            )
            for item in orders["instruments"]
        }

    def take_over(self, live: bool) -> None:
        locks = [Path(path) for path in self._orders["locks"]]
        pass_to_guardian(locks)
        unreached, chuck = self._switch_off(live)
        warning = live_warning(unreached)
        message = "noisebench was killed, or crashed. "
        message += warning or "Its guardian switched the outputs off."
        message = f"{message} {chuck}".strip()
        with contextlib.suppress(NoisebenchError):
            self._record(message)
        with contextlib.suppress(OSError):
            os.write(2, f"\r\n{message}\r\n".encode())
        forget_holder(locks)

    def _switch_off(self, live: bool) -> tuple[list[InstrumentConfig], str]:
        clock, instruments, unreached = self._clock(), {}, []
        for slot, config in self._configs.items():
            if not config.spec.manual:
                try:
                    connection = Connection(config, clock, _nobody, self._bus.open)
                    instruments[slot] = config.spec.build(connection)
                except Exception:  # it must not keep the others on
                    unreached.append(config)
        unreached += switch_off(instruments, self._configs)
        if live:
            unreached += manual_bias_sources(self._configs.values())
        chuck = separate_chuck(instruments, self._configs, unreached)
        self._bus.close()
        return unreached, chuck

    def _clock(self) -> Clock:
        if address := self._orders["served_at"]:
            with contextlib.suppress(NoisebenchError):
                quiet = Bus(self._orders["backend"], lambda *line: None, hurried=True)
                hands = Hands(quiet.open("The simulator", address, 10, LinkSettings()))
                return SimClock(hands, 1.0, lambda: None)
        return Clock()

    def _record(self, message: str) -> None:
        from noisebench.store.folder import BusLog, RunFolder

        folder = RunFolder(self._folder)
        with contextlib.closing(BusLog(folder)) as log:
            log.write("guardian", "#", "takes over")
            for line in self._traffic:
                log.write(*line)
        if not folder.ended:
            folder.log("end", status=folder.status, message=message, exit_code=1)


def _nobody(question: Question) -> Answer:
    raise NoisebenchError(f'Nobody can answer "{question.title}".')


def main() -> None:
    for number in (*STOP_SIGNALS, signal.SIGTTOU):
        signal.signal(number, signal.SIG_IGN)
    try:
        watch, word = _Watch(json.loads(sys.stdin.readline())), "ready"
    except Exception as error:
        watch, word = None, " ".join(str(error).split())
    with contextlib.suppress(OSError):
        os.write(1, f"{word}\n".encode())
    live = False
    for line in sys.stdin:
        live = json.loads(line)
    if watch:
        watch.take_over(live)


if __name__ == "__main__":
    main()
