"""Siglent SDS800X HD, SDS1000X HD and SDS2000X HD oscilloscopes."""

import struct
from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

from noisebench.core.errors import InstrumentError
from noisebench.drivers.instruments import _replies
from noisebench.drivers.instruments.analyzers._digitizer import SCALES, Codes, Preamble, Vertical
from noisebench.drivers.instruments.analyzers._scope import USUAL_ADDRESS, Scope, top_span

_DEPTHS = {10**4: "10k", 10**5: "100k", 10**6: "1M", 10**7: "10M"}
_TIMEBASE_TIME = 0.5
_DESCRIPTOR_BYTES = 346


class SiglentSds(Scope):
    """It has no documented error queue, so reading back is the only proof of a setting."""

    MODELS = r"SDS\d+X[ -]?HD"
    CHANNEL_SWITCH = "SWIT"
    ARM, FORCE = ":TRIG:MODE SING", ":TRIG:MODE FTRIG"
    STATES: ClassVar = {
        "stopped": ("STOP", "FSTOP"),
        "ready": ("READY",),
        "busy": ("ARM", "AUTO", "TRIG'D", "ROLL"),
    }
    RESET_SECONDS, SETUP_SECONDS = 5.0, 0.8
    # SDS2000X HD data sheet, under 5 mV/div; 0.5 % above.
    RATINGS = replace(Scope.RATINGS, gain_accuracy=0.015)
    _modes = ("NORM", "AUTO")  # of the trigger. The sources differ on which takes a new depth

    def depths(self, channels: int) -> Sequence[int]:
        return list(_DEPTHS)

    def prepare(self) -> None:
        self.link.clear()  # of what another program left unread
        super().prepare()

    def _set_up(self) -> None:
        self.link.write("CHDR OFF")
        self._run()
        self._set(":ACQ:MODE", "YT")
        self._set(":ACQ:SEQ", "OFF")
        self._set(":ACQ:TYPE", "NORM")
        self._set(":ACQ:MMAN", "FMDepth", "FMD")
        # An SDS2000X HD has our depths only while both channels of a pair are on.
        model = _replies.identity(self.link, self.MODELS).split(",")[1]
        self._keeps_second_channel = "SDS2" in model.upper()
        self._set(":CHAN2:SWIT", "OFF")
        if self._keeps_second_channel:
            self._set_channel(2, Vertical(SCALES[-1]), grounded=True)

    def _set_input(self, channel: str) -> None:
        self._set(f"{channel}:PROB", "VAL,1", 1.0)
        self._set(f"{channel}:IMP", "ONEM")

    def _run(self) -> None:
        """The depth is ignored while it is stopped."""
        self.link.write(f":TRIG:MODE {self._modes[0]}", ":TRIG:RUN")

    def set_timebase(self, seconds: float) -> None:
        self._run()
        if self._set(":TIM:SCAL", seconds / 10):
            self._ready_at = self._clock.now() + _TIMEBASE_TIME

    def _set_depth(self, depth: int) -> None:
        try:
            self._set(":ACQ:MDEP", _DEPTHS[depth])
        except InstrumentError as error:
            if error.code != "setting-ignored":
                raise
            self._modes = self._modes[::-1]
            self._run()
            self._set(":ACQ:MDEP", _DEPTHS[depth])

    def _preamble(self, number: int) -> Preamble:
        self._set(":WAV:SOUR", f"C{number}")
        self.link.write(
            ":WAV:WIDT WORD", ":WAV:BYT LSB", ":WAV:INT 1", ":WAV:POIN 0", ":WAV:STAR 0"
        )
        return self.link.query_block(":WAV:PRE?", _preamble)

    def _chunk(self, start: int, count: int, total: int) -> Codes:
        if count < total:
            self.link.write(f":WAV:STAR {start}", f":WAV:POIN {count}")
        return self._words(1, count)  # a chunk may come short


def _preamble(block: bytes) -> Preamble:
    if len(block) < _DESCRIPTOR_BYTES or not block.startswith(b"WAVEDESC"):
        raise ValueError("the block is no waveform descriptor")
    (width,), (points,) = struct.unpack_from("<h", block, 32), struct.unpack_from("<i", block, 116)
    scale, offset, codes_per_division = struct.unpack_from("<3f", block, 156)
    (interval,), (probe,) = (struct.unpack_from("<f", block, place) for place in (176, 328))
    if width != 1 or not min(scale, codes_per_division, interval, probe) > 0:
        raise ValueError("the descriptor is not of a record in words")
    # A float of 32 bits holds the interval to seven digits.
    return Preamble(
        points, float(f"{interval:.7g}"), scale / codes_per_division * probe, -offset * probe
    )


_NAMES, _DEEPER = ("sds-hd", "sds800x-hd", "sds1000x-hd"), "siglent_sds:Sds2000xHdTwin"
DRIVERS = (
    SiglentSds.spec(_NAMES, "SDS HD", USUAL_ADDRESS, top_span=top_span),
    SiglentSds.spec(("sds2000x-hd",), "SDS2000X HD", USUAL_ADDRESS, _DEEPER, top_span=top_span),
)
