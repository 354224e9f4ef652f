"""One bias step: set it, range the amplifier, and take spectra or a time record."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from noisebench.bench.flicker.bias_point import BadPoint, BiasPoint
from noisebench.bench.flicker.biasing import confirmed, set_body
from noisebench.bench.flicker.family import Family
from noisebench.bench.flicker.floor_check import own_noise
from noisebench.bench.flicker.front_end import CLIPPING, FrontEnd, noise_peak
from noisebench.bench.flicker.plan import analysis_options
from noisebench.bench.flicker.transfer import measure_transfer, takes_drive
from noisebench.bench.recording import kept_record, level_of, together, with_own_flicker
from noisebench.core.arrays import Floats
from noisebench.core.data import Data, concatenate, make_data
from noisebench.core.notices import Notice
from noisebench.core.units import format_quantity
from noisebench.core.view import Axis, Plot, Series
from noisebench.core.windows import FIRST_BIN, effective_averages
from noisebench.drivers.roles import AmplifierRange, Spectrum, SpectrumSetup, TimeRecord
from noisebench.fit.constants import BOLTZMANN

_MOVED = 0.05  # of the collector current, since the DC curves
_DRIFTED = 0.02  # of the collector current, while averaging
_SLOPE_ERROR = 0.03  # 1σ of an output conductance from the DC curves
_INPUT_ERROR = 0.1  # of its product with an amplifier's nominal input resistance


@dataclass(frozen=True)
class _Chain:
    """A bias as it was set, and the way from the device to the analyzer."""

    point: BiasPoint
    input_current: float
    setting: AmplifierRange
    volts_per_amp: Callable[[Floats], Floats]  # of the current whose density is recorded
    sigma: float  # of ln S, beyond the tolerances


class BiasSteps:
    def __init__(self, family: Family, front_end: FrontEnd, points: Sequence[BiasPoint]) -> None:
        self.family, self.plan, self.run, self._front_end = (
            family,
            family.plan,
            front_end.run,
            front_end,
        )
        self.points, self.spans = points, front_end.spans
        self.paced, self.seconds = front_end.paced, front_end.step_seconds
        self.first_setups = front_end.first_setups
        self._by_transfer = self.plan.front_end == "transfer"
        self._traces: dict[int, dict[float, Series]] = {}  # by bias and span
        self._last_seen: dict[int, tuple[_Chain, Spectrum]] = {}  # by bias, the widest span
        self._noted: set[object] = set()
        self._own_noise = cache(partial(own_noise, front_end))
        self._standing: int | None = None

    @property
    def standing(self) -> int | None:
        """The bias of the last spectra, if it is still on."""
        return self._standing if self.run.bias.remote else None

    def spectra(self, number: int, setups: Sequence[SpectrumSetup]) -> Data:
        """Rows for the main table. An overload sends it back to a lower gain."""
        standing = [self._last_seen[number][0]] if number == self.standing else []
        self._standing = None
        for chain in itertools.chain(standing, self._chains(number)):
            whole = any(map(self._front_end.shows_whole_band, setups))
            seen = [] if whole else [self._front_end.quick_spectrum()]
            for group in together(self.run.station.analyzer, setups):
                if seen and self._clipped(chain, seen, 0.0):
                    break
                watch = partial(self._show, number, chain)
                seen += self._front_end.spectra(chain.point.label, group, watch)
            else:
                direct, mean = self._check_bias(chain, level_of(seen[-1]))
                if not self._clipped(chain, seen, direct):
                    spectra = seen[-len(setups) :]
                    self._last_seen[number] = chain, spectra[0]
                    self._standing = number
                    return concatenate([*map(partial(self._rows, number, mean), setups, spectra)])
        raise self._overload(number)

    def held(self, number: int) -> Callable[[Sequence[SpectrumSetup]], Data]:
        """Set the bias. Gives what takes rows there, which say whether they are `overloaded`."""
        chains = self._chains(number)
        chain = next(chains)

        def take(setups: Sequence[SpectrumSetup]) -> Data:
            nonlocal chain
            spectra = [self._front_end.spectrum(setup) for setup in setups]
            clipped = any(self._clipped(chain, [spectrum], 0.0) for spectrum in spectra)
            mean = chain
            if clipped:
                self._front_end.check_current(chain.setting)
            else:
                direct, mean = self._check_bias(chain, level_of(spectra[-1]))
                clipped = self._clipped(chain, spectra, direct)
            rows = concatenate([*map(partial(self._rows, number, mean), setups, spectra)])
            chain = next(chains, chain) if clipped else chain
            flag = {"overloaded": np.full(len(rows), float(clipped))}
            return replace(rows, columns={**rows.columns, **flag})

        return take

    def capture(self, number: int, span: float, duration: float) -> Data:
        """The collector or drain current about its mean, over time."""
        for chain, record in self._records(number, span, duration):
            point, setting = chain.point, chain.setting
            if record.overloaded or np.abs(record.volts).max() > CLIPPING * setting.max_output:
                continue
            volts = self.family.output_sign * (record.volts - record.volts.mean())
            volts *= self._front_end.polarity
            current = volts / self._front_end.resistance(setting, point.output_conductance)
            bias, output = self.family.record_bias(point), self.family.device.terminal("collector")
            if len(self.family.output_voltages) > 1:  # a column costs as much as the samples
                bias[output.voltage] = output.sign * point.output_voltage
            rounded = {name: float(f"{value:.5g}") for name, value in bias.items()}
            return make_data(
                {}, **rounded, t_s=np.arange(len(volts)) * record.interval, i_A=current
            )
        raise self._overload(number)

    def _records(
        self, number: int, span: float, duration: float
    ) -> Iterator[tuple[_Chain, TimeRecord]]:
        """The one that the spectra came from, if it will do; then new ones, on falling gains."""
        if (seen := self._last_seen.get(number)) and (kept := kept_record(seen[1], span, duration)):
            yield seen[0], kept
        for chain in self._chains(number):
            self.run.progress(f"{chain.point.label}: capturing {format_quantity(duration, 's')}")
            record = self.run.station.analyzer.capture(span, duration, self._front_end.channel)
            self._check_bias(chain)
            yield chain, record

    def _chains(self, number: int) -> Iterator[_Chain]:
        """Set the bias, then offer the gains that should do, the highest first."""
        run, front_end, point = self.run, self._front_end, self.points[number]
        self._standing = None
        input_current = None
        quick = bool(run.station.source and run.station.source.needs_ramp)  # read without hands
        while input_current is None:
            input_current, since = self._set_bias(point, quick), run.clock.now()
            run.progress(f"{point.label}: ranging the amplifier")
            current, settings = front_end.find_range(point)
            if quick:  # ranging was the last wait for the filter. After a creep, all is done again
                tolerance, quick = self.family.input_tolerance(point), False
                input_current = confirmed(run, input_current, since, tolerance)
        self._compare_with_dc(point, current)
        # A FET's g_m may have moved by half as much as its current, or by as much.
        moved = abs(math.log(current / point.output_current)) / 2 * bool(point.transconductance)
        point = point.drawing(current)
        selected = settings[-1]
        if self._by_transfer:
            driven = [item for item in settings if takes_drive(front_end, point, item)]
            settings = driven or settings[:1]
        for setting in reversed(settings):
            if setting != selected:
                front_end.change_gain(selected := setting)
            gain: Callable[[Floats], Floats] = partial(front_end.transimpedance, setting, point)
            sigma = _loading_error(front_end, point, setting)
            if self._by_transfer:
                gain, sigma, notices = measure_transfer(front_end, point, setting)
                self._warn(*notices)
            yield _Chain(point, input_current, setting, gain, math.hypot(sigma, moved))
            run.note(Notice("gain-overloaded", point=point.label, gain=setting.gain))

    def _set_bias(self, point: BiasPoint, quick: bool) -> float:
        """Returns the current that the control terminal takes."""
        run, front_end, family = self.run, self._front_end, self.family
        run.progress(f"{point.label}: settling")
        if family.device.held:  # its gate moves first, and the current with it
            front_end.change_gain(front_end.lowest)
        for channel in family.device.order:
            if channel == "collector":
                front_end.supply(point)
            elif channel == "body":
                set_body(run, point.body)
            else:
                family.set_input(run, point)
                if channel != family.device.order[-1]:  # it must arrive before the next one moves
                    family.await_input(run, point)
        front_end.anticipate(point)
        return family.await_input(run, point, quick)

    def _compare_with_dc(self, point: BiasPoint, current: float) -> None:
        change = current / point.output_current - 1
        seen = {"point": point.label, "current_A": current, "due_A": point.output_current}
        if abs(change) > 0.4:
            raise BadPoint(Notice("current-not-as-curves", **seen))
        if abs(change) > _MOVED:
            self._warn(Notice("current-moved", **seen))

    def _check_bias(self, chain: _Chain, direct: float | None = None) -> tuple[float, _Chain]:
        """After a measurement: the amplifier's DC output, and the bias as it was on average."""
        label, before = chain.point.label, chain.point.output_current
        if self.run.bias.read("base").in_compliance:
            raise BadPoint(f"The source reached its limit at {label}. Check the device.")
        direct = self._front_end.direct() if direct is None else direct
        drift = self._front_end.output_current(chain.setting, direct) / before - 1
        if abs(drift) > 0.4:
            raise BadPoint(
                f"The current changed by {100 * drift:+.0f} % at {label}. Check the probes."
            )
        if abs(drift) > _DRIFTED:
            self._warn(Notice("current-drifted", point=label, change=drift))
        mean, sigma = before * (1 + drift / 2), math.hypot(chain.sigma, drift / 2)
        return direct, replace(chain, point=chain.point.drawing(mean), sigma=sigma)

    def _clipped(self, chain: _Chain, spectra: Sequence[Spectrum], direct: float) -> bool:
        """An amplifier that only listens cannot report an overload, so it is inferred."""
        reach = abs(direct) + noise_peak(spectra, chain.setting)
        return spectra[-1].overloaded or reach > CLIPPING * chain.setting.max_output

    def _floor(self, chain: _Chain) -> tuple[float, float]:
        """As `own_noise`. A device that cannot be turned off has a part in it."""
        (white, flicker), setting = self._own_noise(chain.setting), chain.setting
        if self.family.blocks:
            return white, flicker
        conductance = chain.point.output_conductance
        power_gain = self._front_end.resistance(setting, conductance) ** 2
        if self._front_end.background_ranges:  # which was measured with its thermal noise
            thermal = 4 * BOLTZMANN * self.run.temperature * conductance
            return max(white - thermal * power_gain, 0.0), flicker
        # The amplifier's voltage noise drives a current through it.
        return white + (setting.voltage_noise * conductance) ** 2 * power_gain, flicker

    def _overload(self, number: int) -> BadPoint:
        return BadPoint(
            f"The amplifier or the analyzer overloaded at {self.points[number].label}, even on "
            "the lowest gain. Check the shield for pickup, and the device for oscillation."
        )

    def _warn(self, *notices: Notice) -> None:
        """Each once, though a bias is set in every round."""
        for notice in notices:
            if (key := (notice.code, notice.values.get("point", notice))) not in self._noted:
                self._noted.add(key)
                self.run.note(notice, warning=True)

    def _show(self, number: int, chain: _Chain, setup: SpectrumSetup, spectrum: Spectrum) -> None:
        point, span = chain.point, format_quantity(setup.span, "Hz")
        text = f"{point.label}: averaging, {span} span"
        self.run.progress(text, min(spectrum.averages, setup.averages), setup.averages)
        f = spectrum.frequency[FIRST_BIN:]
        gain = chain.volts_per_amp(f) * (1 if self._by_transfer else point.transfer)
        density = spectrum.density[FIRST_BIN:] / gain**2
        self._traces.setdefault(number, {})[setup.span] = Series(
            point.label, f, density, colour=number
        )
        device = self.family.device
        name, symbol = f"{device.noisy.capitalize()} noise", device.symbols[1]
        series = tuple(_joined(spans) for spans in self._traces.values())
        self.run.show(Plot(name, Axis("f", "Hz", True), Axis(symbol, "A²/Hz", True), series))

    def _rows(self, number: int, chain: _Chain, setup: SpectrumSetup, spectrum: Spectrum) -> Data:
        point, frequency = chain.point, spectrum.frequency
        front_end, power_gain = self._front_end, chain.volts_per_amp(frequency) ** 2
        white, flicker = self._floor(chain)
        floor = white + flicker / np.where(frequency > 0, frequency, np.inf)
        floor *= front_end.shape(chain.setting, frequency) ** 2
        density, of_analyzer = with_own_flicker(spectrum)
        return make_data(
            self._header(),
            bias=number + 1,
            **self.family.spectrum_bias(point, chain.input_current, point.output_current),
            span_Hz=setup.span,
            averages=effective_averages(spectrum.averages, setup.overlap),
            gain_V_per_A=front_end.resistance(chain.setting, point.output_conductance),
            floor_A2_per_Hz=(floor + of_analyzer) / power_gain,
            density_error=chain.sigma,
            f_Hz=frequency,
            s_v_V2_per_Hz=density,
            **{self.family.density: density / power_gain},
        )

    def _header(self) -> dict[str, object]:
        profile, plan = self.family.profile, self.plan
        return {
            **analysis_options(profile, self.run.station.job.instruments),
            "card": plan.card and self.run.folder.keep_copy(plan.card),
            "window": "hann",
            "front_end": plan.front_end or self._front_end.amplifier.kind,
            "load_resistor_ohm": plan.load_resistor if self._front_end.on_load else None,
            **self.family.header(),
        }


def _loading_error(front_end: FrontEnd, point: BiasPoint, setting: AmplifierRange) -> float:
    """1σ of ln S, from the correction for the share of its noise that the device itself takes."""
    kept = front_end.resistance(setting, point.output_conductance) / front_end.resistance(
        setting, 0
    )
    return 2 * (1 - kept) * (_SLOPE_ERROR if front_end.on_load else _INPUT_ERROR)


def _joined(spans: dict[float, Series]) -> Series:
    """The finest span at each frequency."""
    x, y, covered = [], [], 0.0
    for span, series in sorted(spans.items()):
        x.append(series.x[series.x > covered])
        y.append(series.y[series.x > covered])
        covered = span
    return Series(series.label, np.concatenate(x), np.concatenate(y), colour=series.colour)
