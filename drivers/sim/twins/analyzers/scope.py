"""What the simulated oscilloscopes share: SCPI settings, the trigger's states and the memory."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from noisebench.core.arrays import Complexes, Floats
from noisebench.core.quantities import parse_quantity
from noisebench.drivers.sim.ports import Signal
from noisebench.drivers.sim.twin import Reply
from noisebench.drivers.sim.twins.analyzers.scope_input import Acquisition, Channel, Wave
from noisebench.drivers.sim.twins.scpi import SWITCH, ScpiTwin, Setting

Phase = Literal["stopped", "running", "filling", "ready", "triggered"]

CHANNELS = (1, 2, 3, 4)
_BYTES_A_SECOND = 10e6
_QUERY_TIME = 0.021  # with the bus's own, the 24 ms that rigol-dho-openhtf measured
_LINGERING = 0.03  # of the old "stopped", after arming
_TOP_RATE = 1e9
_FULL_BANDWIDTH, _LIMITED_BANDWIDTH = 100e6, 20e6
_HARMONICS = 120
_FLICKER = 3.0  # µV/√Hz at 1 Hz
_SPIKE_PERIOD = 0.2  # seconds: shorter records miss it
# DHO800/900 programming guide, 3.6.5. Siglent's limits are not sourced, and are given the same.
_OFFSETS = ((0.065, 1.0), (0.26, 8.0), (2.65, 20.0), (math.inf, 100.0))


class ScopeTwin(ScpiTwin):
    FAULTS: ClassVar[tuple[str, ...]] = (
        *("no-low-pass", "wideband-noise", "analyzer-overload", "worst-offset", "own-flicker"),
        # Each of these is unverified, and may be how the instrument really is.
        *("flat-ground", "lower-rates", "stale-record"),
    )
    LACKS: ClassVar[tuple[str, ...]] = ("*OPC", "*ESE", "*ESR?", "*STB?")
    CHANNEL_SWITCH: ClassVar[str]
    CODES_PER_DIVISION: ClassVar[float]

    def power_on(self) -> None:
        super().power_on()
        self.memory: Acquisition | None = None
        self._codes: dict[int, NDArray[np.int16]] = {}
        self._square = (0.0, 0.0)  # a generator's frequency and peak, beside the scope

    def reset(self) -> None:
        super().reset()
        self.run()

    def scramble(self, random: np.random.Generator) -> None:
        super().scramble(random)
        self._running = bool(random.integers(2))

    def operate(self, action: Mapping[str, Any]) -> Mapping[str, str]:
        self._square = (action["square_Hz"], action["peak_V"])
        return {}

    def handle(self, message: str) -> Reply:
        if (reply := super().handle(message)) is not None:
            self.busy_until = self.bench.time + _QUERY_TIME + len(reply) / _BYTES_A_SECOND
        return reply

    def put(self, header: str, value: Any) -> None:
        super().put(header, value)
        if header.endswith(("SCAL", "OFFS")) and header.startswith("CHAN"):
            scale, offset = f"{header[:5]}:SCAL", f"{header[:5]}:OFFS"
            most = next(volts for top, volts in _OFFSETS if self.settings[scale] <= top)
            self.settings[offset] = min(max(self.settings[offset], -most), most)

    def shows(self, number: int) -> bool:
        return self.is_on(f"CHAN{number}:{self.CHANNEL_SWITCH}")

    @property
    def depth(self) -> int:
        raise NotImplementedError

    @property
    def is_plain(self) -> bool:
        """Whether it takes one record of plain samples; nothing else is modelled."""
        raise NotImplementedError

    @property
    def rate(self) -> float:
        rate = min(self.depth / (10 * float(self.settings["TIM:SCAL"])), _TOP_RATE)
        return self.rate_for(rate) * (0.625 if "lower-rates" in self.bench.faults else 1)

    def rate_for(self, nominal: float) -> float:
        return nominal

    def run(self) -> None:
        self._running, self._armed_at, self._ends_at = True, math.inf, math.inf

    def stop(self) -> None:
        if self.phase in ("filling", "ready"):
            self.memory = None
        self._running, self._armed_at = False, math.inf

    def arm(self) -> None:
        self._running, self._armed_at, self._ends_at = False, self.bench.time, math.inf
        # Noise that has been ranged crosses any level near the middle of the screen.
        state = self.settings
        near = abs(state["TRIG:EDGE:LEV"] + state["CHAN1:OFFS"]) < state["CHAN1:SCAL"]
        if near and state["CHAN1:COUP"] != "GND":
            self._trigger(self.depth / self.rate)

    def force(self) -> None:
        """Lost, unless the half of the memory before the trigger is full."""
        if self.phase == "ready":
            self._trigger(self.depth / self.rate / 2)

    def _trigger(self, seconds_left: float) -> None:
        self._ends_at = self.bench.time + seconds_left
        if not self.is_plain:
            self.errors.append("a record in a mode that was left as it was")
        if self.memory and self.strikes("stale-record"):
            return
        channels = [self._channel(number) for number in ((1, 2) if self.shows(2) else (1,))]
        self.memory = Acquisition(
            self._signal, self._low_pass, self._wave(), channels, self.rate, self.depth
        )
        self._codes = {}

    @property
    def phase(self) -> Phase:
        now = self.bench.time
        if self._running:
            return "running"
        if now < self._armed_at + _LINGERING or now >= self._ends_at:
            return "stopped"
        if math.isfinite(self._ends_at):
            return "triggered"
        return "ready" if now >= self._armed_at + self.depth / self.rate / 2 else "filling"

    def codes(self, number: int) -> NDArray[np.int16]:
        """Empty for a channel that was off, and before the first record."""
        memory = self.memory
        if memory is None or number > len(memory.channels):
            return np.zeros(0, np.int16)
        if number not in self._codes:
            codes = memory.codes(number - 1, self.CODES_PER_DIVISION, self.bench.random)
            channel, seconds = memory.channels[number - 1], memory.count / memory.rate
            if (
                "analyzer-overload" in self.bench.faults
                and channel.gain
                and seconds >= _SPIKE_PERIOD
            ):
                # A spike this many dB over five times the rms, which ranging misses.
                height = 5 * codes.std() * 10 ** (self.bench.figure("analyzer-overload", 60) / 20)
                codes[len(codes) // 2] = min(codes.mean() + height, 32752)
            self._codes[number] = codes
        return self._codes[number]

    def _channel(self, number: int) -> Channel:
        own = {key[6:]: value for key, value in self.settings.items() if key[:5] == f"CHAN{number}"}
        grounded = own["COUP"] == "GND"
        scale, offset = own["SCAL"] / own["PROB"], own["OFFS"] / own["PROB"]
        zero = 0.02 * scale
        if "worst-offset" in self.bench.faults:  # DHO800 data sheet
            zero = 0.1 * scale + 2e-3 + 0.015 * abs(offset)
        flicker = self.bench.figure("own-flicker", 30, _FLICKER)
        return Channel(
            scale,
            offset,
            _LIMITED_BANDWIDTH if own["BWL"] == "20M" else _FULL_BANDWIDTH,
            0.0 if grounded else -1.0 if own["INV"] == "1" else 1.0,
            own["COUP"] == "DC",
            grounded and "flat-ground" in self.bench.faults,
            zero,
            (1e-6 * flicker) ** 2,
        )

    def _signal(self, frequency: Floats) -> Signal:
        if all(self.settings[f"CHAN{n}:COUP"] == "GND" for n in (1, 2) if self.shows(n)):
            return Signal(Signal.one_channel(np.zeros(len(frequency))))
        signal = self.bench.rig.signal(frequency)
        if "wideband-noise" not in self.bench.faults:
            return signal
        # From 2 MHz up, as of an amplifier near oscillation. The figure is in µV/√Hz.
        level = (1e-6 * self.bench.figure("wideband-noise", 10)) ** 2
        more = np.multiply.outer(level / (1 + (2e6 / frequency) ** 8), np.eye(2))
        return replace(signal, density=signal.density + more)

    def _wave(self) -> Wave:
        """The generator is on channel 1 and on the circuit, whose output is on channel 2."""
        fundamental, peak = self._square
        if not peak:
            return np.zeros(0), np.zeros((2, 0), complex)
        orders = np.arange(1.0, _HARMONICS, 2)
        f, peaks = orders * fundamental, 4 / np.pi * peak / orders
        return f, peaks * np.array([f**0, self.bench.rig.source_response(f) * self._low_pass(f)])

    def _low_pass(self, frequency: Floats) -> Complexes:
        """The filter that the profile states is in the line, unless a fault leaves it out."""
        stated = str(self.config.option("low_pass"))
        if stated.lower() == "none" or "no-low-pass" in self.bench.faults:
            return np.ones(len(frequency), complex)
        poles = int(self.config.option("low_pass_poles"))
        angles = np.pi * (2 * np.arange(poles) + poles + 1) / (2 * poles)
        s = 1j * frequency[:, None] / parse_quantity(stated, "Hz")
        return np.asarray(np.prod(1 / (1 - s * np.exp(-1j * angles)), axis=1))


def channel_settings(switch: str, unlimited: str, **more: Setting) -> dict[str, Setting]:
    each: dict[str, Setting] = {
        "PROB": ((0.001, 1000.0), 1.0),
        "COUP": (("AC", "DC", "GND"), "DC"),
        "BWL": (("20M", unlimited), unlimited),
        "INV": (SWITCH, "0"),
        "SCAL": ((500e-6, 10.0), 0.05),
        "OFFS": ((-100.0, 100.0), 0.0),
        **more,
    }
    settings = {f"CHAN{n}:{name}": setting for n in CHANNELS for name, setting in each.items()}
    settings["TRIG:EDGE:LEV"] = ((-140.0, 140.0), 0.0)  # of channel 1
    return settings | {f"CHAN{n}:{switch}": (SWITCH, SWITCH[n == 1]) for n in CHANNELS}
