"""What every front end does: its gains, its spectra, and the corrections that it needs."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from noisebench.bench.flicker.bias_point import BiasPoint
from noisebench.bench.flicker.budget import first_setups, step_seconds
from noisebench.bench.flicker.plan import FlickerProfile
from noisebench.bench.recording import coupling_seconds, take_spectra
from noisebench.bench.running.run import Run
from noisebench.core.arrays import Floats
from noisebench.core.errors import NoisebenchError
from noisebench.core.notices import Notice
from noisebench.drivers.capabilities import capabilities
from noisebench.drivers.records import Recorder, Watch
from noisebench.drivers.roles import AmplifierRange, Spectrum, SpectrumSetup, covering_spans

HEADROOM = 0.5  # the share of the amplifier's output range that a chosen gain may fill
CLIPPING = 0.95
_CREST = 4.5
_BANDWIDTH_MARGIN = 4  # the nominal bandwidth is then trusted for 6 % at most
_VOLTAGE_GAINS = (100, 1e4)  # below, later stages add noise; above, nothing is gained
_ATTEMPTS = 3
_LONG_STEP = 20.0  # seconds
_CONFIRMED = 1.7  # the next setting is off by 2 at least
_GAIN_STEP = 9  # each gain in use costs a floor check, so they are a decade apart


class FrontEnd(ABC):
    on_load: bool
    polarity = 1  # of its output, as the device takes more current

    def __init__(self, profile: FlickerProfile, run: Run) -> None:
        self.profile, self.run, self._sign = profile, run, profile.device.kind.sign("collector")
        self.amplifier, self.channel = run.station.amplifier, profile.flicker.channel
        self.spans = covering_spans(run.station.analyzer.spans(self.channel), profile.flicker.spans)
        self._can = capabilities(self.amplifier)
        self._analyzer_can = capabilities(run.station.analyzer)
        self.change_gain = self._can.change_gain or self.amplifier.select
        self._unsettled = 0.0  # volts: the most by which a load can have stepped
        self.ranges = self._usable_ranges()
        self.step_seconds = step_seconds(profile.flicker, run.station.analyzer)

    @property
    def lowest(self) -> AmplifierRange:
        return self.ranges[0] if self.on_load else self.amplifier.ranges[0]

    @property
    def background_ranges(self) -> list[AmplifierRange]:
        """Those on which its own noise is measured, with the device off."""
        return self.ranges[-1:] if self.on_load else []

    @abstractmethod
    def most_current(self, volts: float) -> float:
        """What may be drawn at this collector voltage."""

    @abstractmethod
    def supply(self, point: BiasPoint) -> None:
        """Put the collector's voltage on."""

    @abstractmethod
    def _try_range(self, point: BiasPoint) -> tuple[float, list[AmplifierRange], float]:
        """As `find_range`, and the gain that was then found over the gain that was set."""

    @abstractmethod
    def output_current(self, setting: AmplifierRange, direct: float) -> float:
        """The collector current's magnitude now. `direct` is the amplifier's DC output."""

    @abstractmethod
    def resistance(self, setting: AmplifierRange, conductance: float) -> float:
        """Output volts in mid-band for an ampere from a source of this conductance."""

    def anticipate(self, point: BiasPoint) -> None:
        """What can be done while the bias settles."""
        return

    def gain_on_resistor(self, setting: AmplifierRange) -> float | None:
        """Found over nominal, by a direct current. None where the resistor's noise shows it."""
        return None

    def find_range(self, point: BiasPoint) -> tuple[float, list[AmplifierRange]]:
        """The collector current, and the settings that should not clip, the last one selected.

        An amplifier that only listens may miss a command, so its gain is confirmed each time.
        """
        self.await_coupling(point.label, self._unsettled)
        for _ in range(_ATTEMPTS):
            current, settings, ratio = self._try_range(point)
            if 1 / _CONFIRMED < ratio < _CONFIRMED:
                return current, settings
            self.amplifier.select(self.lowest)
        raise NoisebenchError(Notice("amplifier-gain-wrong", point=point.label, ratio=ratio))

    def check_current(self, setting: AmplifierRange) -> None:
        """Against its limit, on the lowest gain: an overload hides it on `setting`."""
        self.change_gain(self.lowest)
        self.output_current(self.lowest, 0.0 if self.on_load else self.direct())
        self.change_gain(setting)

    def await_coupling(self, label: str, step: float) -> None:
        """What is left of a step would overload the amplifier, and then pass for 1/f noise."""
        if seconds := coupling_seconds(self.lowest, step):
            self._can.clear_overload()
            self.run.progress(f"{label}: {seconds:.0f} s for the amplifier's AC coupling")
            self.run.clock.sleep(seconds)

    def shape(self, setting: AmplifierRange, frequency: Floats) -> Floats:
        """The amplifier's nominal roll-off and coupling, as a factor on `resistance`."""
        low = setting.high_pass / np.where(frequency > 0, frequency, np.inf)
        return np.asarray(1 / np.sqrt((1 + (frequency / setting.bandwidth) ** 2) * (1 + low**2)))

    def transimpedance(self, setting: AmplifierRange, point: BiasPoint, f: Floats) -> Floats:
        return self.resistance(setting, point.output_conductance) * self.shape(setting, f)

    def first_setups(self, alone: bool = False) -> list[SpectrumSetup]:
        """Where setting a bias takes long, or hands, brief spectra would save little."""
        by_hand = any(config.spec.manual for config in self.run.station.job.instruments.values())
        alone = alone or by_hand or self.step_seconds > _LONG_STEP
        return first_setups(self.profile.flicker, self.spans, self.paced, alone)

    def paced(self, setup: SpectrumSetup) -> SpectrumSetup:
        return self._analyzer_can.paced(replace(setup, channels=self.channel))

    def spectrum(
        self, setup: SpectrumSetup, watch: Callable[[Spectrum], None] | None = None
    ) -> Spectrum:
        """Of the amplifier's output, on whichever channel that is."""
        both, shown = (
            replace(setup, channels=self.channel),
            watch and (lambda s: watch(_last_channel(s))),
        )
        return _last_channel(self.run.station.analyzer.spectrum(both, shown))

    def spectra(self, label: str, setups: Sequence[SpectrumSetup], watch: Watch) -> list[Spectrum]:
        """The same for spans that are measured together. `watch` is shown the results too."""
        both = [replace(setup, channels=self.channel) for setup in setups]
        taken = take_spectra(self.run, label, both, lambda setup, s: watch(setup, _last_channel(s)))
        for setup, spectrum in zip(setups, taken, strict=True):
            watch(setup, _last_channel(spectrum))
        return [_last_channel(spectrum) for spectrum in taken]

    def quick_spectrum(self) -> Spectrum:
        """A moment on the widest span: noise above the band fills the output range too."""
        return self.spectrum(SpectrumSetup(self.run.station.analyzer.spans(self.channel)[-1], 4))

    def shows_whole_band(self, setup: SpectrumSetup) -> bool:
        """Whether its record, taken with all other spans, shows as much as a quick spectrum."""
        analyzer = self.run.station.analyzer
        return isinstance(analyzer, Recorder) and setup.span >= analyzer.spans(self.channel)[-1]

    def direct(self, expected: float | None = None) -> float:
        """The amplifier's DC output. An oscilloscope finds it sooner where it is `expected`."""
        if quick_level := self._analyzer_can.quick_level:
            return quick_level(self.channel, expected)
        return self.run.station.analyzer.dc_voltage(self.channel)

    def _usable_ranges(self) -> list[AmplifierRange]:
        ranges: Sequence[AmplifierRange] = self.amplifier.ranges
        if self.on_load:
            least, most = _VOLTAGE_GAINS
            ranges = [item for item in ranges if least <= item.gain <= most] or ranges
        wide = [item for item in ranges if item.bandwidth >= _BANDWIDTH_MARGIN * self.spans[0]]
        chosen: list[AmplifierRange] = []
        for item in reversed(wide or ranges[:1]):
            if not chosen or item.gain * _GAIN_STEP <= chosen[0].gain:
                chosen.insert(0, item)
        return chosen


def _last_channel(spectrum: Spectrum) -> Spectrum:
    return spectrum if spectrum.second is None else replace(spectrum, density=spectrum.second)


def noise_peak(spectra: Sequence[Spectrum], setting: AmplifierRange) -> float:
    """The volts that noise reaches at the amplifier's output, the part above the band included."""
    widest = max(spectra, key=lambda spectrum: spectrum.frequency[-1])
    white = float(np.median(widest.density[-len(widest.density) // 4 :]))
    power, covered = white * setting.bandwidth * math.pi / 2, 0.0
    for spectrum in sorted(spectra, key=lambda spectrum: spectrum.frequency[-1]):
        frequency = spectrum.frequency[2:]  # the first two hold the DC
        new = spectrum.density[2:][frequency > covered]
        power, covered = power + new.sum() * (frequency[1] - frequency[0]), frequency[-1]
    return _CREST * math.sqrt(power)
