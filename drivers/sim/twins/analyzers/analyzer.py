"""The analogue half of a simulated FFT analyzer, whatever its command set."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from noisebench.core.arrays import Complexes, Floats
from noisebench.drivers.sim.ports import Signal
from noisebench.drivers.sim.twin import Twin
from noisebench.drivers.sim.twins.analyzers.sampler import OWN_NOISE, Averager, Sampler

_RANGING_TIME = 0.3
_LOWEST_RANGE = 3.99e-3  # V peak
TOP_STEP = 39  # in steps of 2 dB: 31.7 V
_OVERLOAD_MARGIN = 10 ** (2 / 20)
_CHANNEL_MISMATCH = 1e-4


class AnalyzerTwin(Twin):
    """Lists are by channel. `start` begins a measurement, which the other methods describe."""

    FAULTS: ClassVar[tuple[str, ...]] = (
        "analyzer-overload",
        "power-for-density",
        "peak-for-rms",
        "trace-cut-short",
        "trace-error-code",
        "no-overload-latch",
        "slow-averaging",
    )
    ac_corner = 1.0

    def power_on(self) -> None:
        self.range_steps = [TOP_STEP, TOP_STEP]
        self.autorange = [True, True]
        self.ac_since = [math.inf, math.inf]  # when each was switched to AC coupling
        self.gain = 1.0  # of its inputs
        self.overloads = 0  # a bit for each channel that overloaded, until it is cleared
        self.standing_overloads = 0
        self._overloaded_by_source = False
        self.source_volts: float | None = None  # peak, while it is on
        self._started = self.ends = -math.inf
        self._averager: Averager | None = None

    def outputs_on(self) -> list[str]:
        return [] if self.source_volts is None else [f"{self.config.spec.model} source"]

    def start(
        self,
        span: float,
        lines: int,
        channels: int,
        averages: int = 1,
        overlap: float = 0.0,
        spikes: bool = False,
        rate: float = math.inf,
    ) -> None:
        """`spikes` lets the overload fault strike, which it does in noise spectra alone.

        `rate` is the most averages a second at 400 lines; more lines cost in proportion.
        """
        self.lines, self.record_time = lines, lines / span
        rate = self.bench.figure("slow-averaging", 5, rate)
        self._averages, self._span, self._channels = averages, span, channels
        self._interval = max(self.record_time * (1 - overlap), max(lines / 400, 1) / rate)
        self.sampler = Sampler(self._at_inputs, span, channels, self.bench.random)
        overlap = max(1 - self._interval / self.record_time, 0.0)
        self._averager = Averager(self.sampler, lines, overlap, averages)
        self._started = self.bench.time + _RANGING_TIME * any(self.autorange[:channels])
        self.last_for(self.record_time + (averages - 1) * self._interval)
        self._watch_ranges(ranging=True, spikes=spikes)

    def drive_source(self, volts: float | None) -> None:
        switched_on = volts is not None and self.source_volts is None
        self.source_volts = volts
        if volts is None and self.has_data and self._overloaded_by_source:
            self.standing_overloads, self._overloaded_by_source = 0, False
        elif switched_on and self.has_data and not self.finished:
            self._watch_ranges(ranging=False, spikes=False)

    def couple(self, ac: Sequence[bool]) -> None:
        now = self.bench.time
        self.ac_since = [
            min(t, now) if on else math.inf for t, on in zip(self.ac_since, ac, strict=True)
        ]

    def _watch_ranges(self, ranging: bool, spikes: bool) -> None:
        self.standing_overloads, self._overloaded_by_source = 0, bool(self.source_volts)
        for channel, peak in enumerate(self._peaks(self._span)[: self._channels]):
            wanted = math.ceil(10 * math.log10(max(peak / _LOWEST_RANGE, 1)))
            if ranging and self.autorange[channel]:
                self.range_steps[channel] = min(wanted, TOP_STEP)
            most = _volts(self.range_steps[channel]) * _OVERLOAD_MARGIN
            self.standing_overloads |= (peak > most) << channel
            if spikes and "analyzer-overload" in self.bench.faults:
                # A spike this many dB over the range that suits the noise, which ranging misses.
                peak = _volts(wanted) * 10 ** (self.bench.figure("analyzer-overload", 60) / 20)
            if peak > most and "no-overload-latch" not in self.bench.faults:
                self.overloads |= 1 << channel

    def spoil(self, settings: Sequence[str]) -> None:
        """These are not modelled in their present state, so a measurement with them is wrong."""
        self.errors += [f"a measurement with {name} as it was left" for name in settings]
        self.gain *= 1.5 if settings else 1

    def last_for(self, seconds: float) -> None:
        self.ends = self._started + seconds

    def step_range_up(self, channel: int) -> None:
        self.range_steps[channel] = min(self.range_steps[channel] + 1, TOP_STEP)

    @property
    def has_data(self) -> bool:
        return self._averager is not None

    @property
    def ranging(self) -> bool:
        return self.bench.time < self._started

    @property
    def finished(self) -> bool:
        return self.bench.time >= self.ends

    def records_done(self) -> int:
        after_first = self.bench.time - self._started - self.record_time
        done = math.floor(1 + after_first / self._interval + 1e-9)
        return min(max(done, 0), self._averages)

    def density(
        self, first: int, second: int, per_hertz: bool, rms: bool, drawn_every: int = 1
    ) -> Complexes:
        assert self._averager is not None
        done = self.records_done()
        values = self._averager.density(max(done - done % drawn_every, 1))[:, first, second]
        return np.asarray(values * (1 if per_hertz else 1.5 / self.record_time) * (1 if rms else 2))

    def samples(self, count: int, channel: int) -> Floats:
        top = _volts(self.range_steps[channel]) * _OVERLOAD_MARGIN
        return np.asarray(np.clip(self.sampler.samples(count)[channel], -top, top))

    def ratio(self, frequency: Floats, seconds: Floats | float) -> Complexes:
        """Channel 2 over channel 1, with the source's whole power at each line for `seconds`."""
        frequency = np.maximum(frequency, 1e-3)
        noise = self.bench.rig.signal(frequency).density[:, 1, 1].real + OWN_NOISE
        scatter = self.bench.random.standard_normal((2, len(frequency), 2)) @ [1, 1j]
        if not self.source_volts:
            return np.asarray(scatter[0])
        true = self.bench.rig.source_response(frequency)
        error = np.sqrt(noise / seconds) / self.source_volts
        return np.asarray(true * (1 + _CHANNEL_MISMATCH * scatter[0]) + error * scatter[1])

    def as_sent(self, values: Floats) -> Floats:
        if self.strikes("trace-error-code"):
            values = np.where(np.arange(len(values)) == len(values) // 2, 9.91e37, values)
        return values[: len(values) // 3] if self.strikes("trace-cut-short") else values

    def _peaks(self, span: float) -> Sequence[float]:
        signal, grid = self.sampler.signal, self.sampler.grid
        peaks = []
        for channel in range(2):
            noise = math.sqrt(np.trapezoid(signal.density[:, channel, channel].real, grid))
            tones = math.sqrt(2) * sum(abs(tone[1 + channel]) for tone in signal.tones)
            peaks.append(abs(signal.dc[channel]) + 5 * noise + tones)
        if burst := signal.telegraph:
            peaks[burst.channel - 1] += sum(abs(trap.step) for trap in burst.each)
        if self.source_volts:
            gain = float(np.abs(self.bench.rig.source_response(grid[grid <= span])).max())
            peaks = [self.source_volts, peaks[1] + self.source_volts * gain]
        return peaks

    def _at_inputs(self, frequency: Floats) -> Signal:
        signal = self.bench.rig.signal(frequency)
        ac = np.isfinite(self.ac_since)
        corners = self.ac_corner * ac
        passed = self.gain / (1 - 1j * corners / frequency[:, None])
        waited = np.where(ac, self.bench.time - np.array(self.ac_since), 0.0)
        first, second = self.gain * np.exp(-2 * np.pi * corners * waited) * signal.dc
        tones = [
            (f, one / math.hypot(1, corners[0] / f), two / math.hypot(1, corners[1] / f))
            for f, one, two in signal.tones
        ]
        return replace(
            signal,
            density=signal.density * passed.conj()[:, :, None] * passed[:, None, :],
            dc=(first, second),
            tones=tuple(tones),
        )


def _volts(range_step: int) -> float:
    return _LOWEST_RANGE * 10 ** (range_step / 10)


def offered_span(wanted: float, top: float) -> float:
    halvings = math.floor(math.log2(top / wanted) + 1e-6)
    return top / 2.0 ** min(max(halvings, 0), 19)
