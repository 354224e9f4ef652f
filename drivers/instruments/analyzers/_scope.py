"""An oscilloscope in the analyzer's role. It takes records, and the spectra are made here."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from noisebench.core.errors import InputError, InstrumentError
from noisebench.core.notices import Notice
from noisebench.core.units import format_quantity
from noisebench.drivers.catalog import Connection, InstrumentConfig, Ratings
from noisebench.drivers.facts import Trial
from noisebench.drivers.instruments.analyzers import _scope_facts
from noisebench.drivers.instruments.analyzers._decimation import (
    Stage,
    densities,
    segments_in,
    stages,
)
from noisebench.drivers.instruments.analyzers._digitizer import Digitizer, Trace
from noisebench.drivers.instruments.analyzers._folding import LowPass, level_at, without
from noisebench.drivers.instruments.analyzers._record_plan import Choice, Planner, shortest_record
from noisebench.drivers.instruments.analyzers._scope_average import Average, overloaded, still_due
from noisebench.drivers.instruments.analyzers._scope_inputs import LOOK, Clipped, Inputs
from noisebench.drivers.instruments.analyzers._square_wave import square_wave_response
from noisebench.drivers.records import RecordedSetup, Watch, averaged_down
from noisebench.drivers.roles import Response, Spectrum, SpectrumSetup, TimeRecord

SPANS = (*(math.ldexp(100.0, n) for n in range(-4, 14)), 1e6)
USUAL_ADDRESS = "TCPIP0::192.0.2.10::INSTR"
_MOST_FOLDED = 0.1  # of a density; the survey gives it well enough to take that much out
_SLIGHT_FLOOR = 0.02  # over this share, the own noise is measured at the very rate
_SLIGHT_FLICKER = 0.03  # of the lowest lines; over it, the own 1/f noise is measured
_MOST_REJECTED = 2
_CLOSE_OVERLAP = 0.75  # two such segments are worth 1.4 lone ones
_MOST_KEPT = 2_000_000  # samples
_CAPTURE_OVERSAMPLING = 6


class Scope(Digitizer):
    ROLE, RATINGS = "analyzer", Ratings(max_frequency=SPANS[-1], has_source=False)
    OPTIONS: ClassVar = {"low_pass": "none", "low_pass_poles": 4}
    band_in_use = 0.0

    def __init__(self, connection: Connection):
        super().__init__(connection)
        self._inputs, self._ask = Inputs(self), connection.ask
        self._low_pass = self.checked(self._config)
        self._last: dict[str, object] = {}

    @classmethod
    def checked(cls, config: InstrumentConfig) -> LowPass:
        return LowPass.of(config)

    def make_safe(self) -> None:
        """It sources nothing."""

    def settings(self) -> Mapping[str, object]:
        corner = self._low_pass.corner
        return {
            "window": "hann",
            "unit": "V²/Hz rms",
            "coupling": "dc",
            "low_pass_Hz": corner if math.isfinite(corner) else None,
            **self._last,
        }

    def own_facts(self) -> Mapping[str, Trial]:
        return _scope_facts.trials(self, self._inputs)

    def spans(self, channels: int = 1) -> Sequence[float]:
        return _spans(self._low_pass)

    def paced(self, setup: SpectrumSetup) -> RecordedSetup:
        if setup.averages == 1 and setup.overlap:
            # The timebase has steps of 1-2-5, which may leave room for a second segment.
            both = replace(setup, averages=2, overlap=_CLOSE_OVERLAP)
            if segments_in(shortest_record(setup, self.rate), both) >= 2:
                setup = both
        return RecordedSetup(setup.span, setup.averages, setup.lines, setup.overlap, setup.channels)

    def spectrum(
        self, setup: SpectrumSetup, watch: Callable[[Spectrum], None] | None = None
    ) -> Spectrum:
        return self._measure([setup], watch and (lambda _, s: watch(s)), surplus=False)[0]

    def spectra(
        self, setups: Sequence[SpectrumSetup], watch: Watch | None = None
    ) -> Sequence[Spectrum]:
        return self._measure(setups, watch, surplus=True)

    def dc_voltage(self, channel: int = 1) -> float:
        return self.quick_level(channel, None)

    def quick_level(self, channel: int, near: float | None) -> float:
        trace = self._inputs.level(channel, near)
        if trace.clipped:
            raise InstrumentError(
                Notice("input-overloaded", instrument=self.link.name, channel=channel)
            )
        return trace.mean

    def capture(self, span: float, duration: float, channel: int = 1) -> TimeRecord:
        interval = 1 / (2.56 * span)
        least_rate = min(_CAPTURE_OVERSAMPLING / interval, 12e6)
        try:
            plan = self._planner(channel).for_capture(span, duration, least_rate)
            trace = self._record(plan, channel, 3 / interval)[-1]  # with what folds into it
        except Clipped as clipped:
            trace = clipped.traces[-1]
            return replace(
                _volts(trace, Stage(trace.rate, [trace.codes[:_MOST_KEPT]])), overloaded=True
            )
        factor = max(int(interval * trace.rate / (2 * _CAPTURE_OVERSAMPLING)), 1)
        blocks = trace.codes[: len(trace.codes) // factor * factor].reshape(-1, factor)
        stage = Stage(trace.rate / factor, [blocks.mean(axis=1)])
        return averaged_down(_volts(trace, stage), interval)

    def response(self, start: float, stop: float, amplitude: float) -> Response:
        """From 10 Hz, with a generator set by hand. The low-pass is on channel 2 alone."""
        found = square_wave_response(self._inputs, self._ask, self._config.slot, stop, amplitude)
        return replace(found, ratio=found.ratio / self._low_pass.response(found.frequency))

    def _record(self, plan: Choice, channels: int, span: float) -> list[Trace]:
        self.band_in_use = 1.05 * span / plan.rate
        try:
            return self._inputs.record(plan, channels)
        finally:
            self.band_in_use = 0.0

    def _planner(self, channels: int) -> Planner:
        self._inputs.range(channels)
        surveys = self._inputs.surveys(channels)
        return Planner(self.depths(channels), self.rate, self.SETUP_SECONDS, surveys)

    def _measure(
        self, setups: Sequence[SpectrumSetup], watch: Watch | None, surplus: bool
    ) -> list[Spectrum]:
        """With `surplus`, a span takes all that the records hold, beyond its count."""
        if (widest := max(setup.span for setup in setups)) > self.spans()[-1] * 1.001:
            raise InputError(
                f"{self.link.name} has no span of {format_quantity(widest, 'Hz')} "
                f"behind its low-pass. Choose {format_quantity(self.spans()[-1], 'Hz')} at most."
            )
        averages = [Average(setup) for setup in setups]
        waiting = sorted(averages, key=lambda average: -average.setup.span)
        try:
            planner = self._planner(setups[0].channels)
            while waiting:
                # A narrow span is long, and may do with a lower rate than a wide one must have.
                group = list(waiting)
                while len(group) > 1 and not (
                    (plan := planner.for_spectra(still_due(group))) and plan.is_light
                ):
                    group.pop()
                waiting = waiting[len(group) :]
                self._fill(group, planner, watch, surplus)
                finest = group[-1].spectrum()
                for average in waiting:
                    planner.levels[average.setup.span] = [
                        level_at(finest.frequency, density, average.setup.span)
                        for density in (finest.density, finest.second)
                        if density is not None
                    ]
        except Clipped:
            return [overloaded(setup) for setup in setups]
        self.set_timebase(LOOK.seconds)  # whatever comes next begins with a look
        return [average.spectrum() for average in averages]

    def _fill(
        self, group: Sequence[Average], planner: Planner, watch: Watch | None, surplus: bool
    ) -> None:
        rejected = 0
        while any((left := still_due(group)).values()):
            plan = planner.for_spectra(left)
            if plan is None or rejected > _MOST_REJECTED:
                raise self._aliasing(group)
            traces = self._record(plan, len(planner.surveys), group[0].setup.span)
            if not math.isclose(traces[0].rate, plan.rate, rel_tol=0.01):
                continue  # the next plan knows this rate
            rejected += not self._add(traces, group, planner, surplus)
            if watch and group[0].count and any(still_due(group).values()):
                for average in group:
                    watch(average.setup, average.spectrum())

    def _add(
        self, traces: Sequence[Trace], group: Sequence[Average], planner: Planner, surplus: bool
    ) -> bool:
        """Returns False, and adds nothing, where more folded in than the survey had promised."""
        rate, check, last = traces[0].rate, self._clock.check, traces[-1]
        seconds = len(traces[0].codes) / rate
        floors = [survey.floor(rate) for survey in planner.surveys]
        if planner.own_share(rate, [average.setup.span for average in group]) > _SLIGHT_FLOOR:
            floors = self._inputs.floors(rate, len(traces))
        steps = np.array([trace.preamble.volts_per_code for trace in traces])
        record = Stage(rate, [trace.codes for trace in traces])
        parts, most_folded, kept, flickers = [], 0.0, None, [0.0] * len(traces)
        down = stages(record, [average.setup.span for average in group], check)
        for average, stage in zip(group, down, strict=True):
            setup = average.setup
            if not (count := segments_in(seconds, setup)) or rate < 2.5 * setup.span:
                raise InstrumentError(
                    f"{self.link.name} took {seconds:.3g} s at {rate:.3g} samples a "
                    "second, which is not the record that was set. Run `noisebench selftest`."
                )
            count = count if surplus else min(count, setup.averages - average.count)
            matrix = densities(stage, setup, count, check) * np.outer(steps, steps)[:, :, None]
            frequency = setup.frequency
            coarse, levels, own = np.linspace(0, setup.span, 9), [], 0.0
            for n, (survey, floor) in enumerate(zip(planner.surveys, floors, strict=True)):
                folded = np.interp(frequency, coarse, survey.folded(coarse, rate))
                level = max(level_at(frequency, matrix[n, n].real, setup.span), floor)
                most_folded, own = max(most_folded, folded[-1] / level), max(own, floor / level)
                levels.append(max(level - folded[-1] - floor, 0.01 * level))
                matrix[n, n] = without(matrix[n, n].real, folded + floor, count)
                if survey.rough_flicker > _SLIGHT_FLICKER * average.as_flicker(matrix[n, n].real):
                    flickers = self._inputs.flickers(len(traces), setup.lines / setup.span)
            planner.levels[setup.span] = levels
            parts.append((matrix * self._low_pass.correction(frequency), count, own))
            if kept is None and surplus and len(stage.channels[0]) <= _MOST_KEPT:
                kept = _volts(last, stage)
        if most_folded > _MOST_FOLDED:
            return False
        for average, (matrix, count, own) in zip(group, parts, strict=True):
            average.total, average.count = average.total + count * matrix, average.count + count
            f = np.maximum(average.setup.frequency, average.setup.frequency[1])
            average.own_flicker += count * np.outer(flickers, self._low_pass.correction(f) / f)
            average.floor_share = max(average.floor_share, own)
            average.record = average.record or kept
            average.level = replace(last, codes=last.codes[-round(LOOK.seconds * rate) :]).mean
        self._last = {
            "rate_Sa_per_s": rate,
            "points": len(traces[0].codes),
            "scale_V_per_div": [each.scale for each in self._inputs.verticals[: len(traces)]],
            "own_noise_V2_per_Hz": floors,
            "own_flicker_V2_per_Hz": flickers,
            "own_noise_share": max(own for _, _, own in parts),
            "aliased_share": float(most_folded),
        }
        return True

    def _aliasing(self, group: Sequence[Average]) -> InstrumentError:
        corner, name = self._low_pass.corner, self.link.name
        facts = {"span_Hz": group[0].setup.span, "corner_Hz": corner if corner < math.inf else None}
        return InstrumentError(Notice("would-alias", name=name, slot=self._config.slot, **facts))


def _volts(trace: Trace, stage: Stage) -> TimeRecord:
    preamble = trace.preamble
    return TimeRecord(1 / stage.rate, stage.channels[-1] * preamble.volts_per_code + preamble.zero)


def _spans(low_pass: LowPass) -> list[float]:
    return [span for span in SPANS if span <= low_pass.flat_to]


def top_span(config: InstrumentConfig) -> float:
    return _spans(LowPass.of(config))[-1]
