"""A noise figure meter on its noise source, and then on the through."""

import math
from dataclasses import replace

import numpy as np

from noisebench.bench.noise_figure import wiring
from noisebench.bench.noise_figure.dwell import Patience
from noisebench.bench.noise_figure.y_factor import YFactorMeter, noise_meter
from noisebench.bench.selftest.prover import Prover
from noisebench.bench.selftest.roles._noise_receiver import Powers
from noisebench.core.errors import InstrumentError
from noisebench.drivers.facts import Seen, all_of, near
from noisebench.drivers.roles import MeterSetup
from noisebench.fit.noise_figure.cascade import remove_losses

_AVERAGES = 32
_LIMIT_DB = 0.1
_ENR_STEP_DB = 1.0
_COLD_STEP = -100.0  # K
_SLOWEST_READING = 0.5


def prove(prover: Prover, slot: str) -> None:
    prover.connect(wiring.connect("calibration", False, wiring.advice(prover.run.station)))
    meter = _Meter(prover)
    powers = Powers(prover) if meter.by_y_factor else None
    if powers and not prover.fact(slot, "noise source switches", powers.switches):
        return
    if not prover.fact(slot, "uncorrected reading", meter.own_noise):
        return
    if powers:
        prover.fact(slot, "power averaging", powers.averaging)
        prover.fact(slot, "sweep time", powers.rate)
        prover.fact(slot, "noise source off", powers.off)
    else:
        prover.fact(slot, "reading rate", meter.rate)
        prover.fact(slot, "ENR table", meter.enr_table)
        prover.fact(slot, "cold temperature", meter.cold_temperature)
    if prover.fact(slot, "calibration", meter.calibration):
        if not powers:
            prover.fact(slot, "no reading outside the calibration", meter.outside)
        prover.connect(wiring.connect("through", mixer=False))
        prover.fact(slot, "through", meter.through)


class _Meter:
    """A calibration and its through check share the ENR, so only a change of it can prove it."""

    def __init__(self, prover: Prover) -> None:
        radio = prover.conditions.rf
        self._radio, self._frequency = radio, radio.frequency
        self._meter, self._clock = noise_meter(prover.run, Patience()), prover.run.clock
        self.by_y_factor = isinstance(self._meter, YFactorMeter)
        self._setup = MeterSetup(radio.enr, radio.cold_temperature, _AVERAGES)
        self._own_db = self._seconds = math.nan

    def own_noise(self) -> Seen:
        self._own_db = self._uncorrected(self._setup)
        remedy = "Check that the meter drives the noise source, and noise_figure.enr."
        if self.by_y_factor:
            remedy = (
                "Check noise_figure.enr. An analyzer needs a preamplifier: its own, or another."
            )
        return Seen(0 < self._own_db < 20, f"its own noise figure is {self._own_db:.2f} dB", remedy)

    def rate(self) -> Seen:
        return Seen(self._seconds <= _SLOWEST_READING, f"{self._seconds:.2f} s a reading")

    def enr_table(self) -> Seen:
        raised = [(hertz, enr_db + _ENR_STEP_DB) for hertz, enr_db in self._setup.enr]
        return self._follows(replace(self._setup, enr=raised), "ENR table, not a spot ENR")

    def cold_temperature(self) -> Seen:
        kelvin = max(self._setup.cold_temperature + _COLD_STEP, 0.0)
        return self._follows(replace(self._setup, cold_temperature=kelvin), "own cold temperature")

    def calibration(self) -> Seen:
        self._meter.configure(self._setup)
        self._meter.calibrate([self._frequency])
        reading = self._meter.read(self._frequency)
        remedy = "Let the meter warm up, and tighten the connectors."
        return _both_zero(reading.nf_db, reading.gain_db, _LIMIT_DB, remedy)

    def outside(self) -> Seen:
        """By this a resumed run knows whether the meter still holds its calibration."""
        try:
            reading = self._meter.read(self._frequency * (2 if self._frequency < 500e6 else 0.5))
        except InstrumentError:
            return Seen(not self._meter.read(self._frequency).problem, "refused")  # and not inside
        return Seen(bool(reading.problem), reading.problem or f"it gave {reading.nf_db:.2f} dB")

    def through(self) -> Seen:
        radio, reading = self._radio, self._meter.read(self._frequency)
        decibels = map(np.array, (reading.nf_db, reading.gain_db, *radio.losses_db))
        nf_db, gain_db, before, after = decibels
        nf_db, gain_db = remove_losses(nf_db, gain_db, before, after, radio.loss_temperature)
        remedy = (
            "Clean the connectors. Put the loss of bias tees and cables into "
            "noise_figure.loss_before and loss_after."
        )
        return _both_zero(float(nf_db), float(gain_db), radio.through_limit_db, remedy)

    def _follows(self, changed: MeterSetup, choice: str) -> Seen:
        """The Y factor stays, so the reading must move as T_e = (T_h − Y·T_c)/(Y − 1) says."""
        hot, cold = self._temperatures(self._setup)
        own = 290 * (10 ** (self._own_db / 10) - 1)
        y_factor = (hot + own) / (cold + own)
        hot, cold = self._temperatures(changed)
        due = 10 * math.log10(1 + (hot - y_factor * cold) / (y_factor - 1) / 290) - self._own_db
        remedy = f"Choose the {choice} on its panel, or use the manual driver."
        return near(self._uncorrected(changed) - self._own_db, due, _LIMIT_DB, "dB", remedy)

    def _temperatures(self, setup: MeterSetup) -> tuple[float, float]:
        enr_db = float(np.interp(self._frequency, *np.transpose(setup.enr)))
        return 290 * (10 ** (enr_db / 10) + 1), setup.cold_temperature

    def _uncorrected(self, setup: MeterSetup) -> float:
        try:
            self._meter.configure(setup)
            started = self._clock.now()
            nf_db = self._meter.read_uncorrected(self._frequency)
            self._seconds = (self._clock.now() - started) / _AVERAGES
            return nf_db
        finally:
            if setup != self._setup:  # even a stop must not leave a false table in the meter
                with self._clock.uninterrupted():
                    self._meter.configure(self._setup)


def _both_zero(nf_db: float, gain_db: float, limit_db: float, remedy: str) -> Seen:
    both = all_of(*(near(value, 0, limit_db, "dB", remedy) for value in (nf_db, gain_db)))
    return replace(both, text=f"NF {nf_db:+.2f} dB, gain {gain_db:+.2f} dB")
