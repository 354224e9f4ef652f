"""Spans in turn on an FFT analyzer, or all from one record on an oscilloscope, and their time."""

import math
from collections.abc import Sequence
from functools import partial

from noisebench.bench.profile.instruments import require_at_most
from noisebench.bench.running.run import Run
from noisebench.core.arrays import Floats
from noisebench.core.notices import Notice
from noisebench.core.problems import BadKey
from noisebench.core.quantities import Hertz
from noisebench.core.units import format_duration, format_quantity
from noisebench.drivers.catalog import InstrumentConfig
from noisebench.drivers.records import RecordedSpectrum, Recorder, Watch, averaged_down
from noisebench.drivers.roles import AmplifierRange, Analyzer, Spectrum, SpectrumSetup, TimeRecord

_MOST_FLOOR = 0.5
_LEFTOVER = 1e-4  # volts at an amplifier's input: 1 V at the highest gain in use
_LEAST_SAMPLES = 3  # of a kept record, to each sample that is made from it


def together(analyzer: Analyzer, setups: Sequence[SpectrumSetup]) -> list[list[SpectrumSetup]]:
    """In the groups that are measured at one time."""
    return [list(setups)] if isinstance(analyzer, Recorder) else [[setup] for setup in setups]


def seconds_for(analyzer: Analyzer, setups: Sequence[SpectrumSetup]) -> float:
    groups = together(analyzer, setups)
    return sum(max((setup.duration for setup in group), default=0.0) for group in groups)


def coupling_seconds(setting: AmplifierRange, step: float) -> float:
    """Until an amplifier's AC coupling has forgotten a step of so many volts."""
    if not setting.high_pass:
        return 0.0
    return math.log(max(abs(step) / _LEFTOVER, 1)) / (2 * math.pi * setting.high_pass)


def take_spectra(
    run: Run, label: str, setups: Sequence[SpectrumSetup], watch: Watch | None
) -> list[Spectrum]:
    """`watch` is shown each average as it builds up."""
    analyzer = run.station.analyzer
    if not isinstance(analyzer, Recorder):
        return [analyzer.spectrum(setup, watch and partial(watch, setup)) for setup in setups]
    run.progress(f"{label}: recording for {format_duration(max(seconds_for(analyzer, setups), 1))}")
    spectra = list(analyzer.spectra(setups, watch))
    share = max(s.floor_share if isinstance(s, RecordedSpectrum) else 0.0 for s in spectra)
    if share > _MOST_FLOOR and not any(spectrum.overloaded for spectrum in spectra):
        run.note(Notice("scope-noise", point=label, share=min(share, 1.0)), warning=True)
    return spectra


def with_own_flicker(spectrum: Spectrum) -> tuple[Floats, Floats | float]:
    """The density with the analyzer's own 1/f noise left in, and that noise, as far as known."""
    if isinstance(spectrum, RecordedSpectrum) and spectrum.with_own_flicker:
        return spectrum.with_own_flicker
    return spectrum.density, 0.0


def level_of(spectrum: Spectrum) -> float | None:
    """The DC as its record ended, where the analyzer tells."""
    return spectrum.level if isinstance(spectrum, RecordedSpectrum) else None


def kept_record(spectrum: Spectrum, span: float, duration: float) -> TimeRecord | None:
    """The record that a spectrum was made from, if it can stand for a capture like this."""
    record = spectrum.record if isinstance(spectrum, RecordedSpectrum) else None
    interval = 1 / (2.56 * span)
    if record is None or record.interval * _LEAST_SAMPLES > interval:
        return None
    long_enough = len(record.volts) * record.interval >= 0.99 * duration
    return averaged_down(record, interval) if long_enough else None


def require_span(key: str, span: float, analyzer: InstrumentConfig) -> None:
    spec = analyzer.spec
    require_at_most(key, Hertz(span), spec.ratings.max_frequency, f"the {spec.model}'s")
    if span > (top := spec.top_span(analyzer)):
        raise BadKey(
            key,
            f"reaches {format_quantity(span, 'Hz')}, but the low-pass ahead of the "
            f"{spec.model} is flat to {format_quantity(top, 'Hz')} only. Take a narrower span, or "
            f"a wider filter and state it in instruments.{analyzer.slot}.options.low_pass.",
        )
