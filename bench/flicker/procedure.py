"""1/f noise of a BJT with a current amplifier."""

from dataclasses import replace
from typing import cast

import numpy as np

from noisebench.bench.data import Data, concatenate, make_data
from noisebench.bench.flicker import dc
from noisebench.bench.flicker.plan import FlickerProfile
from noisebench.bench.flicker.spectra import LEAKAGE_BINS, read_gummel
from noisebench.bench.run import Run
from noisebench.bench.view import Axis, Plot, Series
from noisebench.drivers.questions import Answer, Field, Question
from noisebench.drivers.roles import (
    AmplifierRange,
    BiasingAmplifier,
    Floats,
    Spectrum,
    SpectrumSetup,
)
from noisebench.errors import InputError, NoisebenchError
from noisebench.fit.flicker.referral import Gummel
from noisebench.units import format_quantity

_SETTLED = 1e-3
_SETTLE_INTERVAL = 0.5
_HEADROOM = 0.6

CONNECT_DC = Question(
    "Connect the transistor to the source units",
    "Its DC curves come first: they give the biases on offer, and the gain that refers collector "
    "noise to the base.",
    sketch="""\
SMU collector ───────── C
SMU base ────────────── B  device
ground ──────────────── E""",
    action={"wiring": "dc"},
)


def connect_noise(resistor: float) -> Question:
    return Question(
        "Connect the transistor for noise",
        f"A source unit is too noisy to feed the base directly: put the filter and the "
        f"{format_quantity(resistor, 'Ω')} metal-film resistor R_s in between. The amplifier "
        "supplies the collector. Close the shield.",
        sketch="""\
                            C ── amplifier ── analyzer channel 1
SMU base ── filter ── R_s ─ B  device
ground ──────────────────── E""",
        action={"wiring": "noise", "source_resistor": resistor},
    )


def measure_flicker(profile: FlickerProfile, run: Run) -> None:
    plan = profile.flicker
    setups = _setups(profile, run)
    each = 15 + sum(setup.duration for setup in setups)
    run.plan({"DC curves": 10, "Spectra": plan.points * each})

    run.step("DC curves")
    if run.folder.table("output") is None:
        run.ask(CONNECT_DC)
        run.record("all", table := dc.measure_gummel(profile, run), "gummel")
        run.show(dc.gummel_plot(table))
        reached = np.abs(table.column("ib_A"))
        currents = np.geomspace(reached[0], reached[-1], 4).tolist()
        run.record("all", dc.measure_output_curves(profile, run, currents), "output")
        run.bias.off()
    gummel = read_gummel(run.folder.tables()["gummel.csv"])
    run.schedule.describe(f"β {np.median(gummel.ic / gummel.ib):.0f}")

    currents = run.remember("biases", lambda: _choose_biases(profile, run, gummel))
    run.step("Spectra")
    run.ask(connect_noise(plan.source_resistor))
    point = _NoisePoint(profile, run, gummel, setups)
    run.measure_each({format_quantity(ib, "A", 6): ib for ib in currents}, point.measure)


def _setups(profile: FlickerProfile, run: Run) -> list[SpectrumSetup]:
    """The widest span first, since it shows something soonest."""
    plan, offered = profile.flicker, run.station.analyzer.spans()
    spans = {next(span for span in offered if span >= wanted * 0.999) for wanted in plan.spans}
    return [SpectrumSetup(span, plan.averages, plan.lines) for span in sorted(spans, reverse=True)]


def _choose_biases(profile: FlickerProfile, run: Run, gummel: Gummel) -> list[float]:
    plan, amplifier = profile.flicker, run.station.job.instruments["amplifier"].spec
    most_ic = 0.95 * min(amplifier.ratings.max_current, profile.limits.collector_current)
    low = float(gummel.ib[0])
    high = min(float(np.interp(most_ic, gummel.ic, gummel.ib)), profile.limits.base_current)
    window = f"{format_quantity(low, 'A')} and {format_quantity(high, 'A')}"
    top = min(plan.ib_max, 0.99 * high)
    offered = np.geomspace(min(plan.ib_min, top), top, plan.points)

    def validate(answer: Answer) -> None:
        for ib in answer.numbers["ib"]:
            if not low <= ib <= high:
                raise InputError(f"{format_quantity(ib, 'A')} is not between {window}.")

    question = Question(
        "Choose the base currents",
        f"They must lie between {window}, where the Gummel plot is known and the "
        f"{amplifier.model} can supply the collector.",
        fields=(
            Field("ib", "I_b", "A", ", ".join(format_quantity(i, "A") for i in offered), True),
        ),
        validate=validate,
    )
    return sorted(set(run.ask(question).numbers["ib"]))


class _NoisePoint:
    def __init__(
        self, profile: FlickerProfile, run: Run, gummel: Gummel, setups: list[SpectrumSetup]
    ) -> None:
        self._plan, self._sign = profile.flicker, profile.device.polarity
        self._run, self._gummel, self._setups = run, gummel, setups
        self._amplifier = cast(BiasingAmplifier, run.station.amplifier)
        self._analyzer = run.station.analyzer
        self._finished: list[Series] = []

    def measure(self, target: float) -> Data:
        run, amplifier, label = self._run, self._amplifier, format_quantity(target, "A", 2)
        amplifier.select(amplifier.ranges[0])  # its lowest input resistance, while currents move
        run.bias.supply(amplifier, self._sign * self._plan.vce)
        run.progress(f"Settling at {label}")
        ib = self._set_base_current(target)
        run.progress(f"Nulling and ranging at {label}")
        ic, setting = self._null_and_range(self._gummel.collector_current_at(ib))
        conductance = dc.output_conductance(run.folder.tables()["output.csv"], ib)
        transfer = self._gummel.small_signal(ib).transfer(self._plan.source_resistor)
        loading = (1 + setting.input_resistance * conductance) ** 2

        def collector_noise(spectrum: Spectrum) -> Floats:
            roll_off = 1 + (spectrum.frequency / setting.bandwidth) ** 2
            return spectrum.density * roll_off * loading / setting.gain**2

        parts = []
        shown: list[Series] = []
        for setup in self._setups:

            def watch(spectrum: Spectrum, setup: SpectrumSetup = setup) -> Series:
                span = format_quantity(setup.span, "Hz")
                run.progress(f"{label}: averaging, {span} span", spectrum.averages, setup.averages)
                bins = slice(LEAKAGE_BINS + 1, None)
                referred = collector_noise(spectrum)[bins] / transfer**2
                trace = Series(
                    label, spectrum.frequency[bins], referred, colour=len(self._finished)
                )
                axes = Axis("f", "Hz", True), Axis("S_ib", "A²/Hz", True)
                run.show(Plot("Base noise", *axes, (*self._finished, *shown, trace)))
                return trace

            spectrum = self._analyzer.spectrum(setup, lambda spectrum: (watch(spectrum), None)[1])
            if spectrum.overloaded:
                raise NoisebenchError("The analyzer overloaded. Check the shield for pickup.")
            shown.append(watch(spectrum))
            parts.append(
                make_data(
                    {
                        "window": "hann",
                        "source_resistor_ohm": float(self._plan.source_resistor),
                        "gummel": "gummel.csv",
                    },
                    ib_A=self._sign * ib,
                    ic_A=ic,
                    span_Hz=setup.span,
                    averages=spectrum.averages,
                    gain_V_per_A=setting.gain,
                    floor_A2_per_Hz=setting.current_noise**2,
                    f_Hz=spectrum.frequency,
                    s_v_V2_per_Hz=spectrum.density,
                    s_ic_A2_per_Hz=collector_noise(spectrum),
                )
            )
        x, y = (np.concatenate([getattr(s, axis) for s in shown]) for axis in "xy")
        self._finished.append(replace(shown[0], x=np.sort(x), y=y[np.argsort(x)]))
        return concatenate(parts)

    def _set_base_current(self, target: float) -> float:
        """V = V_be(I_b) + I_b·R_s, then trimmed by what the source unit reads."""
        resistor = self._plan.source_resistor
        slope = resistor + self._gummel.small_signal(target).input_resistance
        volts = self._gummel.voltage_at(target) + target * resistor
        for _ in range(4):
            self._run.bias.voltage("base", self._sign * volts, through=resistor)
            current = self._sign * self._settled_current()
            if abs(current / target - 1) < 0.02:
                return current
            if not 0.5 < current / target < 2:
                break
            volts += (target - current) * slope
        raise NoisebenchError(
            f"The base takes {format_quantity(current, 'A')} where {format_quantity(target, 'A')} "
            "is due. Check the probes, and that R_s is flicker.source_resistor."
        )

    def _settled_current(self) -> float:
        run = self._run
        deadline = run.clock.now() + self._plan.settle_timeout
        before = run.bias.read("base")
        while run.clock.now() < deadline:
            run.clock.sleep(_SETTLE_INTERVAL)
            now = run.bias.read("base")
            if not now.in_compliance and abs(now.current - before.current) < _SETTLED * abs(
                now.current
            ):
                return now.current
            before = now
        raise NoisebenchError(
            "The base current did not settle. Check the probes and the filter, or raise "
            "flicker.settle_timeout."
        )

    def _null_and_range(self, expected: float) -> tuple[float, AmplifierRange]:
        """The collector current, and the highest gain that keeps the band and does not clip."""
        amplifier, band = self._amplifier, self._setups[0].span
        wide = [item for item in amplifier.ranges if item.bandwidth >= band] or [
            amplifier.ranges[0]
        ]
        current, doubt = self._sign * expected, 0.2 * expected
        for _ in range(2):
            offset = amplifier.set_offset(current)
            room = doubt + abs(current - offset)
            fitting = [item for item in wide if item.gain * room < _HEADROOM * item.max_output]
            amplifier.select(setting := (fitting or wide[:1])[-1])
            volts = self._analyzer.dc_voltage()
            if abs(volts) > 0.95 * setting.max_output:
                raise NoisebenchError(
                    "The amplifier is overloaded: the collector current is not that of the "
                    "Gummel plot. Check the collector probe and the amplifier's cable."
                )
            current, doubt = offset + volts / setting.gain, 0.01 * expected
        return current, setting
