"""Keysight B2900A/B source units: one with two channels, or one for each terminal."""

from collections.abc import Iterator

from noisebench.core.errors import InputError
from noisebench.core.notices import Notice
from noisebench.drivers.catalog import InstrumentConfig
from noisebench.drivers.instruments import _replies
from noisebench.drivers.instruments.sources._scpi_source import FUNCTION, ScpiSource
from noisebench.drivers.instruments.sources._source_unit import Output
from noisebench.drivers.roles import Reading, Terminal

_COMPLIANCE = 6
_TROUBLES = {
    8: "was cut off for over-voltage",
    16: "was cut off for over-current",
    32: "is too hot",
    8192: "overflowed",
}


class B2900(ScpiSource):
    CHANNELS = (1, 2)
    CHOOSE = (":SOUR{c}:FUNC:MODE {forced}",)
    ENVELOPE = ((6, 3.03), (21, 1.515), (210, 0.105))
    NO_VALUE = "gave no value, as when its output has gone off"

    @classmethod
    def _check_channels(cls, config: InstrumentConfig) -> None:
        if not all("::" in str(channel) for channel in config.channels.values()):
            super()._check_channels(config)

    def identify(self) -> str:
        identities = {}
        for terminal in self._terminals:
            link = self._link(terminal)
            identities[link.name] = _replies.identity(link, r"B29[01][0-2][A-C]")
            model = identities[link.name].split(",")[1].strip()
            if self._number(terminal) == "2" and model[4] != "2":
                facts = {"name": link.name, "model": model, "slot": self._config.slot}
                raise InputError(Notice("one-channel", **facts))
        return "; ".join(identities.values())

    def _setup(self, c: str) -> Iterator[str]:
        if c == self._number(self._terminals[0]):  # once for each instrument
            yield ":FORM:ELEM:SENS VOLT,CURR,STAT"
        yield f":OUTP{c}:ON:AUTO 0"  # or a reading switches the output on
        yield f":OUTP{c}:OFF:MODE NORM"  # 0 V, and the relay open
        yield f':SENS{c}:FUNC "VOLT","CURR"'  # or the forced quantity is not measured
        for function in FUNCTION.values():
            yield f":SOUR{c}:{function}:RANG:AUTO 1"
            yield f":SENS{c}:{function}:RANG:AUTO 1"
            yield f":SENS{c}:{function}:NPLC {self._line_cycles}"

    def _number(self, terminal: Terminal) -> str:
        channel = str(self._config.channels[terminal])
        return "1" if "::" in channel else channel

    def _measure(self, terminal: Terminal, output: Output) -> Reading | str:
        query = f":MEAS? (@{self._number(terminal)})"
        volts, amps, status = self._link(terminal).query(
            query, lambda reply: _replies.numbers(reply, 3)
        )
        if trouble := next((text for bit, text in _TROUBLES.items() if int(status) & bit), ""):
            return trouble
        return Reading(volts, amps, bool(int(status) & _COMPLIANCE))


_NAMES = ("b2900", "b2901", "b2902", "b2911", "b2912", "b2901b", "b2902b", "b2911b", "b2912b")
DRIVERS = (B2900.spec(_NAMES, "Keysight B2900", "GPIB0::23::INSTR"),)
