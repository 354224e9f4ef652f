"""Characterising an amplifier: two responses, then the noise with each standard on its input."""

import datetime
import math

import numpy as np

from noisebench.analysis.diode.amplifier_table import SETTING
from noisebench.analysis.diode.inputs import options_in
from noisebench.analysis.diode.plots import FREQUENCY
from noisebench.analysis.diode.standards import characterise
from noisebench.bench.diode import prompts
from noisebench.bench.diode.acquisition import (
    Shot,
    amplifier_in,
    average,
    spectrum_setups,
    with_columns,
)
from noisebench.bench.diode.plan import DiodeProfile, nominal_table
from noisebench.bench.recording import seconds_for
from noisebench.bench.running.run import Run
from noisebench.core.data import Data, concatenate, make_data
from noisebench.core.errors import InputError, NoisebenchError
from noisebench.core.notices import Notice
from noisebench.core.units import format_quantity
from noisebench.core.view import Axis, Plot, Series
from noisebench.core.windows import FIRST_BIN
from noisebench.drivers.roles import AmplifierRange, Spectrum

_SHORT = 1.0  # Ω; a finite value keeps it in the same equation as the rest
_OUTPUT = 1.0  # V peak, aimed at during a response
_SOURCE = (1e-4, 1.0)


def characterise_amplifier(profile: DiodeProfile, run: Run) -> None:
    bench, given = _Bench(profile, run), profile.standards
    standards = {  # each one's conductance and capacitance
        "open": (0.0, 0.0),
        "short": (1 / _SHORT, 0.0),
        **{format_quantity(c, "F", 4): (0.0, float(c)) for c in given.capacitors},
        **{format_quantity(r, "Ω", 4): (1 / r, 0.0) for r in given.resistors},
    }
    gains = len(bench.ranges)
    each = seconds_for(run.station.analyzer, bench.setups) + 2 * len(bench.setups)
    run.plan({"Response": 60 * gains, "Standards": len(standards) * gains * each})

    run.step("Response")
    run.measure_each({"alone": 0.0, "shunted": 1 / given.shunt}, bench.response, "response")

    run.step("Standards")
    run.measure_each(
        {name: name for name in standards}, lambda name: bench.noise(name, *standards[name])
    )

    if (data := run.folder.data(live=True)) is None:
        raise NoisebenchError("Every standard was skipped, so there is no table.")
    run.record("all", characterise(data, options_in(data))[0].data, bench.slot)
    path = run.folder.path / f"{bench.slot}.csv"
    run.note(Notice("amplifier-table-made", slot=bench.slot, path=str(path)))


class _Bench:
    def __init__(self, profile: DiodeProfile, run: Run) -> None:
        self._given, self._run = profile.standards, run
        self.slot = profile.diode.amplifiers[0]
        self._config = run.station.job.instruments[self.slot]
        self._amplifier = amplifier_in(run, self.slot)
        self._analyzer = run.station.job.instruments["analyzer"].spec.ratings
        self.setups = spectrum_setups(profile.diode, run)
        gains = self._given.gains or nominal_table(self._config, "standards.gains").settings
        self.ranges = [self._range(gain) for gain in sorted(set(gains))]
        self._date = run.remember("date", lambda: datetime.date.today().isoformat())

    def response(self, conductance: float) -> Data:
        run, feed = self._run, float(self._given.feed)
        run.ask(prompts.connect_feed(self.slot, feed, conductance, self._analyzer.has_source))
        narrowest, parts, series = self.setups[-1], [], []
        start = min(narrowest.span / narrowest.lines * FIRST_BIN, 10.0)
        for setting in self._in_turn():
            self._amplifier.select(setting)
            run.progress(f"Response at the gain {setting.gain:g}")
            r_in = setting.input_resistance
            share = 1 / (1 + r_in * (1 / feed + conductance))
            expected = (
                setting.gain * share / feed * (r_in if self._amplifier.kind == "voltage" else 1)
            )
            amplitude = float(np.clip(_OUTPUT / expected, *_SOURCE))
            response = run.station.analyzer.response(start, self.setups[0].span, amplitude)
            if response.overloaded or amplitude * expected > setting.max_output:
                raise NoisebenchError(
                    f"The response at the gain {setting.gain:g} overloads. Check the wiring, or "
                    "take a larger standards.feed."
                )
            f, ratio = response.frequency, response.ratio
            if not 0.1 < abs(ratio[0]) / expected < 10:
                raise NoisebenchError(
                    f"The response at the gain {setting.gain:g} is {abs(ratio[0]):.3g} where about "
                    f"{expected:.3g} is due. Check the wiring and the gain switch."
                )
            columns = {SETTING: setting.gain, "g_standard_S": conductance}
            parts.append(
                make_data({"feed_ohm": feed}, **columns, f_Hz=f, h_re=ratio.real, h_im=ratio.imag)
            )
            series.append(Series(f"{setting.gain:g}", f, np.abs(ratio)))
            run.show(Plot("Response", FREQUENCY, Axis("|H|", log=True), tuple(series)))
        return concatenate(parts)

    def noise(self, name: str, conductance: float, capacitance: float) -> Data:
        run = self._run
        parts: list[Data] = []
        run.ask(prompts.connect_standard(self.slot, name, conductance, capacitance))
        shown: dict[Shot, Series] = {}

        def watch(shot: Shot, spectrum: Spectrum) -> None:
            (setting,), lines = shot.ranges, slice(FIRST_BIN, None)
            x, y = spectrum.frequency[lines], spectrum.density[lines]
            shown[shot] = Series(f"{setting.gain:g}", x, y, colour=self.ranges.index(setting))
            title, axis = f"Output noise, {name}", Axis("S_v", "V²/Hz", log=True)
            run.show(Plot(title, FREQUENCY, axis, tuple(shown.values())))

        for setting in self._in_turn():
            self._amplifier.select(setting)
            shots = [Shot(setup, (setting,)) for setup in self.setups]
            parts += average(run, f"{name}, gain {setting.gain:g}", shots, watch)
        channel = self._analyzer.gain_accuracy  # the gain is the ratio of two
        header = {
            "device": "amplifier",
            "instrument": self._config.spec.model,
            "kind": self._amplifier.kind,
            "date": self._date,
            "temperature_K": run.profile.room,
            "gain_tolerance": round(math.hypot(self._given.tolerance, channel, channel), 6),
            "window": "hann",
            "response": "response.csv",
        }
        return with_columns(
            concatenate(parts), header, g_standard_S=conductance, c_standard_F=capacitance
        )

    def _in_turn(self) -> list[AmplifierRange]:
        """Up and down by turns, which saves one change of gain for each standard."""
        self.ranges.reverse()
        return self.ranges

    def _range(self, gain: float) -> AmplifierRange:
        offered = self._amplifier.ranges
        for setting in offered:
            if math.isclose(setting.gain, gain):
                return setting
        raise InputError(
            f"standards.gains: {gain:g} is no gain of the {self._config.spec.model}. Choose from "
            f"{', '.join(f'{setting.gain:g}' for setting in offered)}."
        )
