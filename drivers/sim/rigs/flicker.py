"""A transistor on two source units, or between a filtered supply and an amplifier.

The wirings are "floor" (a resistor on the amplifier), "dc" and "noise". With a `load_resistor`
a source unit feeds the collector through it; without one the amplifier does.
"""

import math
import re
from functools import partial

import numpy as np

from noisebench.core.arrays import Complexes, Floats
from noisebench.core.devices import DEVICES
from noisebench.core.problems import BadKey
from noisebench.drivers.questions import ON_DEVICE
from noisebench.drivers.roles import Reading, Terminal
from noisebench.drivers.sim.devices.bjt import OperatingPoint, Transistor
from noisebench.drivers.sim.ports import BOLTZMANN, OPEN, Drive, Signal, Telegraph
from noisebench.drivers.sim.rigs import flicker_traps as traps
from noisebench.drivers.sim.rigs import flicker_troubles as troubles
from noisebench.drivers.sim.rigs.compliance import solve_with_compliance
from noisebench.drivers.sim.world import Rig, World, with_defaults

_FIXTURE = {"mains": 50.02, "pickup": 3e-11, "filter_resistance": 1e3, "filter_time": 0.16}
_POSITIVE = ("mains", "filter_resistance", "filter_time", *troubles.POSITIVE)
_SIGNED = ("ef_slope", *traps.DEVICE)
_NOT_IN_CARD = ("burst", "trap", "drift", "ef_")
_HARMONICS = {1: 1.0, 2: 0.15, 3: 0.4, 5: 0.2, 7: 0.1}
GROUND_LOOP = "ground-loop"  # a fault; "ground-loop:10-40" is there from 10 s to 40 s
_LOOP = {n: 3e-10 / n for n in (1, 3, 5, 7, 9, 11, 13)}  # amperes, as of a square wave
_DRAIN_PICKUP = 20.0  # times the fixture's figure, which is a current into a base
_SETTLED_VOLTS = 0.05
_WIRE = 1e-3  # ohms
_GROUNDED = Drive("voltage", 0.0)
_WHOLE_BAND = np.geomspace(0.1, 3e6, 24)  # all that fills the amplifier's output range


class FlickerRig(Rig):
    FAULTS = (GROUND_LOOP,)

    def __init__(self, bench: World) -> None:
        super().__init__(bench)
        config = bench.config
        fixture = _FIXTURE | troubles.FIXTURE
        self._fixture = with_defaults(config.fixture, fixture, "sim.fixture", _POSITIVE)
        extra = {k: value for k, value in config.device.items() if k.startswith(_NOT_IN_CARD)}
        card = {name: value for name, value in config.device.items() if name not in extra}
        own = with_defaults(extra, traps.DEVICE | troubles.DEVICE, "sim.device", _POSITIVE, _SIGNED)
        self._troubles = troubles.Troubles({**own, **self._fixture}, config.seed)
        self._traps = traps.Traps(own, config.temperature, abs(config.device.get("vto", 0.55)))
        self._hum()
        kind = DEVICES[config.device_type]
        self._node = int(kind.noisy == kind.terminal("collector").name)  # where its 1/f noise flows
        make = partial(
            kind.load("simulated"), temperature=config.temperature, polarity=kind.sign("collector")
        )
        self._device: Transistor = make(card)
        self._quiet: Transistor = make({**card, "kf": 0.0})
        self._troubled = bool({*extra, *config.fixture} & {*troubles.DEVICE, *troubles.FIXTURE})
        self._thermal = 4 * BOLTZMANN * config.temperature
        self._room_thermal = 4 * BOLTZMANN * (config.room or config.temperature)
        self._filter_start = (0.0, 0.0)  # time and voltage at the last change of the source
        self._drain_was_on = False

    def offence(self) -> str:
        drives, amplifier = self.bench.drives, self.bench.amplifiers.get("amplifier")
        on_source = self.wiring["wiring"] == "dc" or "load_resistor" in self.wiring
        volts = (
            drives.get("collector", _GROUNDED).value if on_source else amplifier and amplifier.bias
        )
        drain_is_on = bool(volts) and self.wiring["wiring"] in ON_DEVICE
        was_on, self._drain_was_on = self._drain_was_on, drain_is_on
        if not (drain_is_on and self._device.normally_on):
            return ""
        if "base" not in drives:
            return "drain without gate"
        lags = abs(self._filtered_voltage() - drives["base"].value) > _SETTLED_VOLTS
        return (
            "drain before gate" if lags and self.wiring["wiring"] == "noise" and not was_on else ""
        )

    def before_source_change(self) -> None:
        self._unsettled()
        if not ((drive := self.bench.drives.get("base")) and drive.value):
            self._troubles.bias_is_off()
        self._filter_start = (self.bench.time, self._filtered_voltage())

    def terminal(self, terminal: Terminal) -> Reading:
        drives, wiring = self.bench.drives, self.wiring["wiring"]
        if terminal == "body":
            return super().terminal(terminal)
        if wiring == "dc" and terminal in drives:
            self._set_body()
            base, collector = drives.get("base", OPEN), drives.get("collector", _GROUNDED)
            return solve_with_compliance(self._device.solve, base, collector)[1][terminal]
        if wiring == "noise" and terminal == "base" and terminal in drives:
            drive = drives["base"]
            charging = (drive.value - self._filtered_voltage()) / self._fixture["filter_resistance"]
            current = self._noise_point()[0].input_current + charging
            return Reading(drive.value, current, abs(current) > drive.limit)
        if wiring == "noise" and terminal in drives and "load_resistor" in self.wiring:
            return self._noise_point()[1]
        return super().terminal(terminal)

    def signal(self, frequency: Floats) -> Signal:
        if self.wiring["wiring"] not in ("floor", "noise"):
            return super().signal(frequency)
        if self._troubled and self.wiring["wiring"] == "noise":
            self._troubles.strikes("lift", self._current())
        hum = self._hum()
        mains = self._fixture["mains"] * np.array(list(hum), float)
        density, volts_per_amp = self._output(np.concatenate([frequency, mains, _WHOLE_BAND]))
        direct, squeeze = self._clipping(density[-len(_WHOLE_BAND) :])
        on_device = self.wiring["wiring"] == "noise"
        at_mains = np.abs(volts_per_amp[len(frequency) :][: len(mains)]) * squeeze
        # A base takes the pickup and the bursts; on a MOSFET, or a resistor, the output node does.
        reach = at_mains[:, self._node if on_device else 1]
        pickup = _DRAIN_PICKUP if self._node and on_device else 1
        heights = pickup * np.array(list(hum.values())) * reach

        channel = self.wiring.get("channel", 1)
        first, second = float(channel == 1), float(channel == 2)
        matrix = np.zeros((len(frequency), 2, 2), complex)
        matrix[:, channel - 1, channel - 1] = density[: len(frequency)] * squeeze**2
        tones = tuple((f, v * first, v * second) for f, v in zip(mains, heights, strict=True))
        telegraph = self._telegraph(float(reach[0]), channel) if on_device else None
        return Signal(matrix, (direct * first, direct * second), tones, telegraph)

    def source_response(self, frequency: Floats) -> Complexes:
        if self.wiring["wiring"] != "noise" or self.wiring.get("channel") != 2:
            return super().source_response(frequency)
        density, volts_per_amp = self._output(np.concatenate([frequency, _WHOLE_BAND]))
        _, squeeze = self._clipping(density[len(frequency) :])
        return np.asarray(volts_per_amp[: len(frequency), 0] * squeeze / self._source_resistor())

    def _hum(self) -> dict[int, float]:
        """Amperes, by harmonic."""
        hum = {n: self._fixture["pickup"] * share for n, share in _HARMONICS.items()}
        if (times := self.bench.faults.get(GROUND_LOOP)) is not None:
            if not (between := re.fullmatch(r"(\d*)(?:-(\d+))?", times)):
                raise BadKey("sim.faults", f'takes whole seconds, as in "{GROUND_LOOP}:10-40".')
            if float(between[1] or 0) <= self.bench.time < float(between[2] or math.inf):
                hum |= {n: hum.get(n, 0.0) + amps for n, amps in _LOOP.items()}
        return hum

    def _output(self, frequency: Floats) -> tuple[Floats, Complexes]:
        """The amplifier's output density, and its volts for an ampere into either node."""
        amplifier = self.bench.amplifiers["amplifier"]
        if self.wiring["wiring"] == "noise":
            two_port = self._device.two_port(self._noise_point()[0], frequency)
            y, noise = two_port.admittance.copy(), two_port.noise.copy()
            if self._troubled:
                noise[:, self._node, self._node] += self._more_noise(frequency)
                noise[:, 1, 1] += self._troubles.floor(frequency)
        else:
            y, noise = np.zeros((2, len(frequency), 2, 2), complex)
        thermal = self._thermal if self.wiring.get("probed") else self._room_thermal
        for node, ohms in enumerate((self._source_resistor(), self._load_resistor())):
            y[:, node, node] += 1 / ohms
            noise[:, node, node] += thermal / ohms
        z_in, gain = amplifier.input_impedance(frequency), amplifier.gain(frequency)
        if self.wiring["wiring"] == "noise":
            gain = gain * self._troubles.response(frequency)
        y[:, 1, 1] += 1 / z_in
        noise[:, 1, 1] += amplifier.current_noise(frequency)
        to_input = np.linalg.inv(y)[:, 1]
        per_volt = gain / z_in if amplifier.kind == "current" else gain
        volts_per_amp = to_input * per_volt[:, None]
        density = np.einsum("ni,nij,nj->n", volts_per_amp, noise, volts_per_amp.conj()).real
        series_noise = np.abs(per_volt * (1 - to_input[:, 1] / z_in)) ** 2
        return density + series_noise * amplifier.voltage_noise(frequency), volts_per_amp

    def _more_noise(self, frequency: Floats) -> Floats:
        point, node = self._noise_point()[0], self._node
        quiet = self._quiet.two_port(point, frequency).noise[:, node, node].real
        flicker = self._device.two_port(point, frequency).noise[:, node, node].real - quiet
        lines = {self._fixture["mains"] * n: height for n, height in _HARMONICS.items()}
        return self._troubles.more_noise(
            frequency, self._current(), flicker, float(quiet.min()), lines
        )

    def _current(self) -> float:
        """The one that AF is the exponent of."""
        point = self._noise_point()[0]
        return abs(point.output_current if self._node else point.input_current)

    def _clipping(self, whole_band: Floats) -> tuple[float, float]:
        """The DC output, and the share of the gain that a limiter leaves to Gaussian noise."""
        amplifier, on_device = self.bench.amplifiers["amplifier"], self.wiring["wiring"] == "noise"
        gain = amplifier.gain(np.zeros(1))[0].real
        if amplifier.kind == "voltage":
            direct = gain * self._noise_point()[0].output_voltage if on_device else 0.0
            direct += self._unsettled()
        elif on_device:
            direct = gain * (self._noise_point()[0].output_current - amplifier.offset)
        else:
            load, r_in = self._load_resistor(), self._input_resistance()
            direct = gain * (amplifier.bias / load - amplifier.offset) * load / (load + r_in)
        top = amplifier.max_output
        spread = math.sqrt(2 * float(np.trapezoid(whole_band * _WHOLE_BAND, np.log(_WHOLE_BAND))))
        spread = max(spread, 1e-9)
        squeeze = (math.erf((top - direct) / spread) + math.erf((top + direct) / spread)) / 2
        return min(max(direct, -top), top), squeeze

    def _unsettled(self) -> float:
        """What the amplifier's AC coupling still passes of the collector's voltage."""
        amplifier = self.bench.amplifiers.get("amplifier")
        if not amplifier or amplifier.kind == "current":
            return 0.0
        on_device = self.wiring["wiring"] == "noise"
        return amplifier.unsettled(self._noise_point()[0].output_voltage if on_device else 0.0)

    def _telegraph(self, volts_per_amp: float, channel: int) -> Telegraph | None:
        point = self._noise_point()[0]
        current = point.output_current if self._node else point.input_current
        if self.bench.amplifiers["amplifier"].kind == "voltage":
            volts_per_amp *= -1  # more current pulls the load down
        gate = abs(point.input_voltage) if self._node else None
        return self._traps.telegraph(current, gate, volts_per_amp, channel)

    def _noise_point(self) -> tuple[OperatingPoint, Reading]:
        """The device's DC point, and what the collector's supply sees."""
        amplifier = self.bench.amplifiers["amplifier"]
        self._set_body()
        series = self._source_resistor() + self._fixture["filter_resistance"]
        base = Drive("voltage", round(self._filtered_voltage(), 9), resistance=series)
        if self._troubles.lifted:
            base = Drive("voltage", 0.0, resistance=series)  # what floats there leaks away
        if "load_resistor" in self.wiring:
            drive = self.bench.drives.get("collector", _GROUNDED)
            collector = Drive(drive.kind, drive.value, drive.limit, self._load_resistor())
        else:
            r_in = self._input_resistance()
            collector = Drive("voltage", amplifier.bias + amplifier.offset * r_in, resistance=r_in)
        point, readings = solve_with_compliance(self._device.solve, base, collector)
        return point, readings["collector"]

    def _set_body(self) -> None:
        self._device.body = self._quiet.body = self.bench.drives.get("body", _GROUNDED).value

    def _source_resistor(self) -> float:
        return float(self.wiring.get("source_resistor", _WIRE))

    def _load_resistor(self) -> float:
        return float(self.wiring.get("load_resistor", math.inf))

    def _input_resistance(self) -> float:
        return float(self.bench.amplifiers["amplifier"].input_impedance(np.zeros(1))[0].real)

    def _filtered_voltage(self) -> float:
        drive = self.bench.drives.get("base")
        target = drive.value if drive and drive.kind == "voltage" else 0.0
        since, start = self._filter_start
        decay = math.exp((since - self.bench.time) / self._fixture["filter_time"])
        return target + (start - target) * decay


RIG = FlickerRig
