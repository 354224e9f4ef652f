"""A transistor, first on two source units, then between a filtered base supply and an amplifier."""

import math

import numpy as np

from noisebench.drivers.roles import Floats, Reading, Terminal
from noisebench.drivers.sim.bench import SimBench, with_defaults
from noisebench.drivers.sim.compliance import solve_with_compliance
from noisebench.drivers.sim.devices.bjt import Bjt, OperatingPoint
from noisebench.drivers.sim.ports import BOLTZMANN, OPEN, Drive, Rig, Signal

_FIXTURE = {"mains": 50.02, "pickup": 3e-11, "filter_resistance": 1e3, "filter_time": 0.16}
_HARMONICS = {1: 1.0, 2: 0.15, 3: 0.4, 5: 0.2, 7: 0.1}


class FlickerRig(Rig):
    def __init__(self, bench: SimBench) -> None:
        super().__init__(bench)
        config = bench.config
        self._fixture = with_defaults(config.fixture, _FIXTURE, "sim.fixture")
        polarity = -1 if config.device_type == "pnp" else 1
        self._device = Bjt(config.device, config.temperature, polarity)
        self._filter_start = (0.0, 0.0)  # time and voltage at the last change of the source

    def before_source_change(self) -> None:
        self._filter_start = (self.bench.time, self._filtered_voltage())

    def terminal(self, terminal: Terminal) -> Reading:
        drives, wiring = self.bench.drives, self.wiring["wiring"]
        if wiring == "dc" and terminal in drives:
            collector = drives.get("collector", Drive("voltage", 0.0))
            base = drives.get("base", OPEN)
            return solve_with_compliance(self._device.solve, base, collector)[1][terminal]
        if wiring == "noise" and terminal == "base" and terminal in drives:
            volts = drives["base"].value
            charging = (volts - self._filtered_voltage()) / self._fixture["filter_resistance"]
            return Reading(volts, self._noise_point().input_current + charging)
        return super().terminal(terminal)

    def signal(self, frequency: Floats) -> Signal:
        if self.wiring["wiring"] != "noise":
            return super().signal(frequency)
        amplifier, point = self.bench.amplifiers["amplifier"], self._noise_point()
        direct = amplifier.gain(np.zeros(1))[0].real * (point.output_current - amplifier.offset)
        if abs(direct) > amplifier.max_output:
            clipped = math.copysign(amplifier.max_output, direct)
            return Signal(Signal.one_channel(np.zeros(len(frequency))), (clipped, 0.0))
        lines = self._fixture["mains"] * np.array(list(_HARMONICS), float)
        pickup = self._fixture["pickup"] * np.array(list(_HARMONICS.values()))
        heights = pickup * np.sqrt(self._output(point, lines)[1])
        tones = tuple((float(f), float(v), 0.0) for f, v in zip(lines, heights, strict=True))
        return Signal(Signal.one_channel(self._output(point, frequency)[0]), (direct, 0.0), tones)

    def _output(self, point: OperatingPoint, frequency: Floats) -> tuple[Floats, Floats]:
        """The amplifier's output density, and its power gain from a current into the base."""
        amplifier, resistor = self.bench.amplifiers["amplifier"], self.wiring["source_resistor"]
        two_port = self._device.two_port(point, frequency)
        z_in = amplifier.input_impedance(frequency)
        y, noise = two_port.admittance.copy(), two_port.noise.copy()
        y[:, 0, 0] += 1 / resistor
        y[:, 1, 1] += 1 / z_in
        noise[:, 0, 0] += 4 * BOLTZMANN * self.bench.config.temperature / resistor
        noise[:, 1, 1] += amplifier.current_noise(frequency)
        to_output = np.linalg.inv(y)[:, 1] * (amplifier.gain(frequency) / z_in)[:, None]
        density = np.einsum("ni,nij,nj->n", to_output, noise, to_output.conj()).real
        return density, np.abs(to_output[:, 0]) ** 2

    def _noise_point(self) -> OperatingPoint:
        amplifier = self.bench.amplifiers["amplifier"]
        r_in = float(amplifier.input_impedance(np.zeros(1))[0].real)
        series = self.wiring["source_resistor"] + self._fixture["filter_resistance"]
        return self._device.solve(
            Drive("voltage", round(self._filtered_voltage(), 9), resistance=series),
            Drive("voltage", amplifier.bias + amplifier.offset * r_in, resistance=r_in),
        )

    def _filtered_voltage(self) -> float:
        drive = self.bench.drives.get("base")
        target = drive.value if drive and drive.kind == "voltage" else 0.0
        since, start = self._filter_start
        decay = math.exp((since - self.bench.time) / self._fixture["filter_time"])
        return target + (start - target) * decay


RIG = FlickerRig
