"""An analyzer against itself, on an amplifier's noise; then its source on a divider."""

from functools import cached_property

import numpy as np

from noisebench.bench.selftest.prover import Prover, standards
from noisebench.bench.selftest.thermal import BAND, ThermalNoise, level_db
from noisebench.core.sketch import GROUND, JOINT, Sketch, hung
from noisebench.drivers.capabilities import capabilities
from noisebench.drivers.facts import Seen, all_of, near
from noisebench.drivers.roles import SpectrumSetup

_DENSITY = "density unit"
_LIMIT_DB = 0.7  # peak for rms is 3 dB, and power for density 6 dB
_RECORD_LIMIT_DB = 1.5  # one record scatters by 0.3 dB
_RECORD_SECONDS = 2.0
_RATE_AVERAGES = 400
_RATE_SPAN = 25600.0
_SETUP_SECONDS = 10.0  # for commands, settling and ranging
_DIVIDER = 1e3
_SOURCE_VOLTS = 0.1


def prove(prover: Prover, slot: str) -> None:
    analyzer = prover.run.station.analyzer
    if not (capabilities(analyzer).response and prover.configs[slot].spec.ratings.has_source):
        return
    prover.connect(
        standards(
            "Connect the analyzer's source to a divider",
            "Two equal resistors of 1 %, and nothing else on either channel.",
            Sketch.of(
                "source", hung(JOINT, "channel 1"), "1 kΩ", hung(JOINT, "channel 2"), "1 kΩ", GROUND
            ),
            {"divider": _DIVIDER},
        )
    )

    def response() -> Seen:
        found = analyzer.response(100.0, 10e3, _SOURCE_VOLTS)
        worst = found.ratio[np.argmax(np.abs(found.ratio - 0.5))]
        remedy = "Check the divider, and that channel 1 is on the source."
        held = abs(worst - 0.5) <= 0.02 and not found.overloaded
        return Seen(held, f"{worst.real:.3f}{worst.imag:+.3f}j for 0.5, by {found.method}", remedy)

    prover.fact(slot, "response", response)


def prove_on_noise(prover: Prover, noise: ThermalNoise) -> bool:
    """Returns whether its densities can be trusted to judge an amplifier."""
    slot, on_noise = "analyzer", _OnNoise(prover, noise)
    if prover.held(slot, _DENSITY) is None and prover.fact(slot, _DENSITY, on_noise.density):
        if capabilities(prover.run.station.analyzer).capture:
            prover.fact(slot, "rms unit and sample interval", on_noise.record)
        prover.fact(slot, "cross spectrum unit", on_noise.cross)
        prover.fact(slot, "averaging rate", on_noise.rate)
    return bool(prover.held(slot, _DENSITY))


class _OnNoise:
    def __init__(self, prover: Prover, noise: ThermalNoise) -> None:
        self._noise = noise
        self._analyzer, self._clock = prover.run.station.analyzer, prover.run.clock

    @cached_property
    def _level_db(self) -> float:
        self._noise.amplifier.select(self._noise.setting)
        spectrum = self._noise.spectrum()
        return level_db(spectrum.frequency, spectrum.density)

    def density(self) -> Seen:
        """Lines four times as wide hold four times the power, and the same density."""
        due, wide = self._level_db, self._noise.spectrum(4 * BAND[1])
        return near(level_db(wide.frequency, wide.density) - due, 0, _LIMIT_DB, "dB")

    def record(self) -> Seen:
        """The density of a time record, worked out here, needs its volts and its interval."""
        due = self._level_db
        record = self._analyzer.capture(self._noise.span(BAND[1]), _RECORD_SECONDS)
        window = np.hanning(len(record.volts))
        power = np.abs(np.fft.rfft((record.volts - record.volts.mean()) * window)) ** 2
        density = 2 * record.interval * power / np.sum(window**2)
        frequency = np.fft.rfftfreq(len(window), record.interval).astype(float)
        return near(level_db(frequency, density) - due, 0, _RECORD_LIMIT_DB, "dB")

    def cross(self) -> Seen:
        """One noise on both channels is its own cross spectrum."""
        due, both = self._level_db, self._noise.spectrum(channels=2)
        assert both.second is not None and both.cross is not None
        remedy = "Check that the amplifier's output reaches channel 2 as well."
        levels = (level_db(both.frequency, trace) for trace in (both.second, both.cross.real))
        return all_of(*(near(level - due, 0, _LIMIT_DB, "dB", remedy) for level in levels))

    def rate(self) -> Seen:
        setup = capabilities(self._analyzer).paced(
            SpectrumSetup(self._noise.span(_RATE_SPAN), _RATE_AVERAGES)
        )
        started = self._clock.now()
        self._analyzer.spectrum(setup)
        seconds = self._clock.now() - started
        return Seen(
            seconds <= 2 * setup.duration + _SETUP_SECONDS,
            f"{setup.averages} averages in {seconds:.0f} s, for {setup.duration:.0f} s",
            "Runs will take longer than they say. Send us the self-test's file.",
        )
