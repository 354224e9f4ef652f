"""A 346B noise source, bias tees and a transistor in a 50 Ω system, with a mixer if asked."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from noisebench.core.devices import DEVICES
from noisebench.drivers.roles import Reading, Terminal
from noisebench.drivers.sim.devices.bjt import Bjt, OperatingPoint
from noisebench.drivers.sim.ports import BOLTZMANN, OPEN, Drive
from noisebench.drivers.sim.rigs.compliance import solve_with_compliance
from noisebench.drivers.sim.world import Rig, World, with_defaults

_Z0 = 50.0
_FAULT_DB = 0.3
_FAULT_RISE_TIME = 30.0
# The losses of bias tees, cables and probes in dB, and the kelvin that the meter's input sends out.
_FIXTURE = {"loss_before": 0.0, "loss_after": 0.0, "meter_noise": 0.0}
_FIXTURE |= {"preamplifier_gain": 0.0, "preamplifier_nf": 2.0}  # in dB, at the meter's input
_FIXTURE |= {"pad_capacitance": 0.0, "pad_resistance": 0.0}  # in series, from each probe to ground
_NOISE_SOURCE_OHMS = 800.0  # 35 mA at 28 V
_NOISE_SOURCE = tuple(f"noise-source-{how}" for how in ("unplugged", "cold", "hot", "dies"))
# Each strikes near the base current after its ":". A probe is landed again when the bias goes off.
_AT_ONE_BIAS = ("lifted-probe", "poor-contact", "oscillation")
_CONTACT_LOSS_DB = {"lifted-probe": 25.0, "poor-contact": 1.0}
_USUAL_BIAS, _NEAR_BIAS = 100e-6, 1.2
_OSCILLATION_KELVIN = 600.0  # as seen at the input
_BROKEN = ("open-base", "open-collector", "shorted-device")
# A double-sideband mixer with an IF amplifier. Its loss rises below its band and when starved.
_MIXER_HZ = (1e9, 2e9, 10e9, 18e9)
_MIXER_LOSS_DB = (9.0, 3.0, 4.0, 6.0)
_MIXER_DRIVE_DBM = 5.0
_IF_GAIN_DB, _IF_KELVIN = 20.0, 250.0
# The simulated source's true ENR; profiles/demo-346b.csv is its calibration sheet.
_ENR_HZ = (10e6, 100e6, 1e9, 2e9, 4e9, 6e9, 8e9, 10e9, 12e9, 14e9, 16e9, 18e9)
_ENR_DB = (15.35, 15.42, 15.21, 15.09, 14.88, 14.79, 14.92, 15.14, 15.33, 15.47, 15.31, 14.86)


class NoiseFigureRig(Rig):
    FAULTS = (
        *("through-offset", "through-drift", "wrong-polarity"),
        *(*_AT_ONE_BIAS, *_BROKEN, *_NOISE_SOURCE),
    )

    def __init__(self, bench: World) -> None:
        super().__init__(bench)
        config = bench.config
        self._fixture = with_defaults(config.fixture, _FIXTURE, "sim.fixture", signed=_FIXTURE)
        self._polarity = DEVICES[config.device_type].control.sign
        if "wrong-polarity" in bench.faults:
            self._polarity *= -1
        self._biases = {name: bench.figure(name, _USUAL_BIAS, unit="A") for name in _AT_ONE_BIAS}
        self._lifted: set[str] = set()
        self._device = Bjt(config.device, config.temperature, self._polarity)
        self._room = config.room or config.temperature  # of all but the transistor
        self._drift_from: float | None = None
        self._had_device = False

    def rewire(self, action: Mapping[str, Any]) -> None:
        super().rewire(action)
        self._had_device |= action["wiring"] == "device"
        if action["wiring"] == "calibration":
            self._drift_from = None
        elif action["wiring"] == "device" and self._drift_from is None:
            self._drift_from = self.bench.time

    def before_source_change(self) -> None:
        if "base" not in self.bench.drives:
            for name in self._lifted:
                self._biases.pop(name, None)

    def terminal(self, terminal: Terminal) -> Reading:
        if terminal == "noise_source":
            return self._noise_source_load()
        if self.wiring["wiring"] != "device" or terminal not in self.bench.drives:
            return super().terminal(terminal)
        if terminal == "collector" and "shorted-device" in self.bench.faults:
            drive = self.bench.drives[terminal]
            return Reading(0.0, math.copysign(drive.limit, drive.value), in_compliance=True)
        if f"open-{terminal}" in self.bench.faults:
            return super().terminal(terminal)
        return self._solve()[1][terminal]

    def noise_temperature(self, frequency: float, hot: bool) -> float:
        kelvin, fixture = self._converted(frequency, self._glows(hot)), self._fixture
        if fixture["preamplifier_gain"]:
            kelvin += 290 * (10 ** (fixture["preamplifier_nf"] / 10) - 1)
        return float(kelvin * 10 ** (fixture["preamplifier_gain"] / 10))

    def _noise_source_load(self) -> Reading:
        drive = self.bench.drives.get("noise_source")
        if not drive or drive.kind != "voltage" or "noise-source-unplugged" in self.bench.faults:
            return super().terminal("noise_source")
        amps = min(max(drive.value, 0.0) / _NOISE_SOURCE_OHMS, drive.limit)
        limited = amps == drive.limit
        return Reading(amps * _NOISE_SOURCE_OHMS if limited else drive.value, amps, limited)

    def _glows(self, driven: bool) -> bool:
        """One that dies does so when the device has been connected."""
        unplugged, cold, hot, dies = (name in self.bench.faults for name in _NOISE_SOURCE)
        return hot or (driven and not (unplugged or cold or (dies and self._had_device)))

    def _converted(self, frequency: float, hot: bool) -> float:
        if not self.wiring.get("mixer"):
            return self._at_output(frequency, hot)
        converted = self._room
        if self.bench.oscillator:
            tuned, drive_dbm = self.bench.oscillator
            sidebands = [self._at_output(abs(tuned + side * frequency), hot) for side in (-1, 1)]
            loss_db = float(np.interp(tuned, _MIXER_HZ, _MIXER_LOSS_DB))
            loss_db += max(_MIXER_DRIVE_DBM - drive_dbm, 0)
            converted = self._attenuate(sum(sidebands) / 2, loss_db)
        return float((converted + _IF_KELVIN) * 10 ** (_IF_GAIN_DB / 10))

    def _at_output(self, frequency: float, hot: bool) -> float:
        enr = 10 ** (float(np.interp(frequency, _ENR_HZ, _ENR_DB)) / 10)
        kelvin = 290.0 * (enr + 1) if hot else self._room
        if self.wiring["wiring"] == "calibration":
            return kelvin
        kelvin = self._attenuate(kelvin, self._fixture["loss_before"] + self._bad_contact_db())
        if self.wiring["wiring"] == "device":
            for name in filter(self._strikes, _CONTACT_LOSS_DB):
                kelvin = self._attenuate(kelvin, _CONTACT_LOSS_DB[name])
                self._lifted.add(name)
            kelvin += _OSCILLATION_KELVIN * self._strikes("oscillation")
            kelvin = self._amplify(kelvin, frequency)
        return self._attenuate(kelvin, self._fixture["loss_after"])

    def _strikes(self, name: str) -> bool:
        at, current = self._biases.get(name, 0.0), abs(self.bench.drives.get("base", OPEN).value)
        return at / _NEAR_BIAS < current < at * _NEAR_BIAS

    def _attenuate(self, kelvin: float, loss_db: float) -> float:
        transmission = 10 ** (-loss_db / 10)
        return kelvin * transmission + self._room * (1 - transmission)

    def _bad_contact_db(self) -> float:
        """A lossy connector that the calibration did not see."""
        loss = _FAULT_DB if "through-offset" in self.bench.faults else 0.0
        if "through-drift" in self.bench.faults and self._drift_from is not None:
            grown = (self.bench.time - self._drift_from) / _FAULT_RISE_TIME
            loss += _FAULT_DB * (min(grown, 1) if self.wiring["wiring"] == "device" else 1)
        return loss

    def _amplify(self, source_kelvin: float, frequency: float) -> float:
        """The power that the transistor delivers to 50 Ω, as a temperature."""
        two_port = self._device.two_port(self._solve()[0], np.array([frequency]))
        pad = 2j * np.pi * frequency * self._fixture["pad_capacitance"]
        pad /= 1 + pad * self._fixture["pad_resistance"]
        to_output = np.linalg.inv(two_port.admittance[0] + np.eye(2) * (1 / _Z0 + pad))[1]
        thermal = np.array([source_kelvin / _Z0, 0]) + self._device.temperature * pad.real
        currents = two_port.noise[0] + np.diag(4 * BOLTZMANN * thermal)
        own = (to_output @ currents @ to_output.conj()).real / (_Z0 * BOLTZMANN)
        returned = abs(2 * to_output[1] / _Z0 - 1) ** 2 * self._fixture["meter_noise"]
        return float(own + returned)

    def _solve(self) -> tuple[OperatingPoint, dict[Terminal, Reading]]:
        drives, faults = self.bench.drives, self.bench.faults
        return solve_with_compliance(
            self._device.solve,
            OPEN if "open-base" in faults else drives.get("base", OPEN),
            OPEN if "open-collector" in faults else drives.get("collector", Drive("voltage", 0.0)),
        )


RIG = NoiseFigureRig
