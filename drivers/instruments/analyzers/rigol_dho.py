"""Rigol DHO800 and DHO900 oscilloscopes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from noisebench.drivers.instruments import _replies
from noisebench.drivers.instruments.analyzers._digitizer import Codes, Preamble
from noisebench.drivers.instruments.analyzers._scope import USUAL_ADDRESS, Scope, top_span

_DEPTHS = {10**4: "10k", 10**5: "100k", 10**6: "1M", 5 * 10**6: "5M", 10**7: "10M"}
_DEPTHS |= {25 * 10**6: "25M"}
# Above the first of these, it takes the highest that is under depth / screen.
_RATES = (1e5, 125e3, 250e3, 5e5, 1.25e6, 2.5e6, 6.25e6, 12.5e6, 31.25e6, 62.5e6)
_WORD, _RAW = 1, 2
_MIDDLE = 32768


class RigolDho(Scope):
    MODELS = r"DHO[89]\d\d"
    CHANNEL_SWITCH = "DISP"
    ARM, FORCE = ":SING", ":TFOR"
    STATES: ClassVar = {"stopped": ("STOP",), "ready": ("WAIT",), "busy": ("TD", "RUN", "AUTO")}
    RESET_SECONDS, SETUP_SECONDS = 0.6, 0.4
    # DHO800 data sheet, up to 5 mV/div; 1 % above.
    RATINGS = replace(Scope.RATINGS, gain_accuracy=0.02)
    _depth = 0

    def depths(self, channels: int) -> Sequence[int]:
        return list(_DEPTHS)[: None if channels == 1 else -1]

    def _usual_rate(self, nominal: float) -> float:
        return max((rate for rate in _RATES if rate < 0.999 * nominal), default=nominal)

    def _set_up(self) -> None:
        self.link.write("*CLS", ":RUN")
        self._set(":ACQ:TYPE", "NORM")
        self._set(":TIM:ROLL", "0", "OFF")  # unlike its other switches, it takes only 0 or 1
        for header in (":REC:WREC:ENAB", ":CHAN2:DISP"):
            self._set(header, "OFF")
        _replies.require_no_error(self.link)

    def _set_input(self, channel: str) -> None:
        self._set(f"{channel}:PROB", 1.0)  # before the scale, which it multiplies

    def set_timebase(self, seconds: float) -> None:
        self.link.write(":RUN")  # stopped, it holds the timebase to its last record
        self._set(":TIM:MAIN:SCAL", seconds / 10)

    def _set_depth(self, depth: int) -> None:
        self._set(":ACQ:MDEP", _DEPTHS[depth], float(depth))
        self._depth = depth

    def _preamble(self, number: int) -> Preamble:
        self._set(":WAV:SOUR", f"CHAN{number}")
        # The preamble counts the points from STAR to STOP, so those come first.
        self.link.write(
            ":WAV:MODE RAW", ":WAV:FORM WORD", ":WAV:STAR 1", f":WAV:STOP {self._depth}"
        )
        return self.link.query(":WAV:PRE?", _preamble)

    def _chunk(self, start: int, count: int, total: int) -> Codes:
        if count < total:
            self.link.write(f":WAV:STOP {start + count}", f":WAV:STAR {start + 1}")
        return self._words(count, count) ^ np.int16(-_MIDDLE)  # they come unsigned


def _preamble(reply: str) -> Preamble:
    form, mode, points, _, interval, _, _, step, origin, reference = _replies.numbers(reply, 10)
    if (form, mode) != (_WORD, _RAW) or not (interval > 0 and step > 0):
        raise ValueError(f"{reply[:40]!r} does not describe the memory in words")
    return Preamble(round(points), interval, step, (_MIDDLE - origin - reference) * step)


DRIVERS = tuple(
    RigolDho.spec((model.lower(),), model, USUAL_ADDRESS, top_span=top_span)
    for model in ("DHO800", "DHO900")
)
