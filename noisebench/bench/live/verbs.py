"""The few things that a person asks of a bench. `live` and `open_bench` are made of them."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from noisebench.analysis.lines.options import SEEN
from noisebench.bench.flicker.bias_point import BiasPoint
from noisebench.bench.flicker.family import family_of
from noisebench.bench.flicker.floor_check import floor_check, measure_background, resistor_gain
from noisebench.bench.flicker.front_end import CLIPPING, noise_peak
from noisebench.bench.flicker.front_ends import make_front_end
from noisebench.bench.flicker.plan import FlickerProfile
from noisebench.bench.flicker.steps import BiasSteps
from noisebench.bench.flicker.wiring import connect_resistor
from noisebench.bench.live.typed_bias import Curves, Typed
from noisebench.bench.noise_figure.plan import NoiseFigureProfile
from noisebench.bench.noise_figure.procedure import calibrate_and_check
from noisebench.bench.noise_figure.receiver import Receiver
from noisebench.bench.running.run import Run
from noisebench.core.data import Data, concatenate, make_data
from noisebench.core.errors import InputError, InstrumentError
from noisebench.core.notices import Notice
from noisebench.core.windows import effective_averages
from noisebench.drivers.roles import SpectrumSetup

Take = Callable[[Sequence[SpectrumSetup]], Data]


class SpectrumBench:
    """Each spectrum has the column `overloaded`. After one that is, the gain goes a step down."""

    def __init__(self, profile: FlickerProfile, run: Run) -> None:
        self._profile, self._run = profile, run
        self.front_end = make_front_end(profile, run)
        self._curves = Curves(profile, run, self.front_end)
        self._points: list[BiasPoint] = []
        self._steps = BiasSteps(family_of(self._curves.profile), self.front_end, self._points)
        self._take: Take | None = None
        self._number = 0
        self._gains = list(self.front_end.ranges)

    def check(self) -> None:
        self._run.require(lambda: floor_check(self.front_end, "floor"))

    def resistor(self) -> None:
        self._run.ask(connect_resistor(self._profile))
        self._take = self._on_resistor
        self.range_anew()

    def bias(self, bias: Typed) -> None:
        self._take = None
        point = self._curves.point(bias)
        measure_background(self.front_end)
        labels = [known.label for known in self._points]
        self._number = labels.index(point.label) if point.label in labels else len(labels)
        self._points[self._number : self._number + 1] = [point]
        self.range_anew()

    def off(self) -> None:
        self._take = None
        self._run.bias.off()

    def range_anew(self) -> None:
        """Pickup may overload a gain that would suit the device."""
        gains = self.front_end.ranges = list(self._gains)
        if not self._points:
            return self.front_end.amplifier.select(gains[-1])
        while True:
            try:
                self._take = self._steps.held(self._number)
                return None
            except InstrumentError as error:
                if error.code != "input-overloaded" or len(gains) == 1:
                    raise
                gains.pop()

    def spectrum(self, setups: Sequence[SpectrumSetup]) -> Data:
        if self._take is None:
            raise InputError(Notice("no-bias-yet"))
        rows = self._take(setups)
        seen = rows.columns.get(SEEN, rows.columns.get(self._steps.family.density))
        assert seen is not None
        return replace(rows, columns={**rows.columns, SEEN: seen})

    def _on_resistor(self, setups: Sequence[SpectrumSetup]) -> Data:
        front_end, setting = self.front_end, self.front_end.ranges[-1]
        spectra = [front_end.spectrum(setup) for setup in setups]
        overloaded = any(spectrum.overloaded for spectrum in spectra)
        overloaded |= noise_peak(spectra, setting) > CLIPPING * setting.max_output
        if overloaded and len(front_end.ranges) > 1:
            front_end.ranges.pop()
            front_end.amplifier.select(front_end.ranges[-1])
        parts = []
        for setup, spectrum in zip(setups, spectra, strict=True):
            gain = resistor_gain(front_end, setting) * front_end.shape(setting, spectrum.frequency)
            parts.append(
                make_data(
                    {"floor_resistor_ohm": float(self._profile.flicker.floor_resistor)},
                    span_Hz=setup.span,
                    averages=effective_averages(spectrum.averages, setup.overlap),
                    overloaded=overloaded,
                    f_Hz=spectrum.frequency,
                    **{SEEN: np.asarray(spectrum.density / gain**2)},
                )
            )
        return concatenate(parts)


class NoiseFigureBench:
    def __init__(self, profile: NoiseFigureProfile, run: Run) -> None:
        first, *others = profile.bands()
        if others:
            raise InputError(
                "The meter holds one calibration, so noise_figure.frequencies must lie all below "
                "the mixer's band, or all within it. Open the bench once for each."
            )
        self._run, self._receiver = run, Receiver(profile, run, first)
        self._bias: Typed | None = None

    def check(self) -> None:
        self._receiver.begin()
        if not self._receiver.reuse_through_check():
            calibrate_and_check(self._run, self._receiver)
        self._receiver.connect("device")

    def bias(self, bias: Typed) -> None:
        self._bias = bias
        if any(read.in_compliance for read in self._receiver.set_bias(bias.level, bias.volts)):
            raise InputError(Notice("limit-at-bias", ib_A=bias.level))

    def off(self) -> None:
        self._bias = None
        self._run.bias.off()

    def noise_figure(self) -> Data:
        if self._bias is None:
            raise InputError(Notice("no-bias-yet"))
        return self._receiver.measure(self._bias.level, self._bias.volts)
