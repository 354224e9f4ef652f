"""Diode noise: the RC-cell check, the impedance if there is a meter, then a spectrum a current."""

import contextlib
import statistics
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from noisebench.analysis.diode.amplifier_table import AmplifierTable
from noisebench.analysis.diode.cell import analyse_cell
from noisebench.analysis.diode.findings import fault_notice
from noisebench.analysis.diode.inputs import Setup, options_in
from noisebench.analysis.diode.options import Options
from noisebench.analysis.diode.points import read_biases
from noisebench.analysis.diode.spectroscopy import conductance_plot, read_sweeps
from noisebench.bench.closing import between_checks
from noisebench.bench.diode import prompts
from noisebench.bench.diode.acquisition import Acquisition, Shot, with_columns
from noisebench.bench.diode.biasing import NoCurrent, set_current, set_reverse
from noisebench.bench.diode.characterisation import characterise_amplifier
from noisebench.bench.diode.plan import DiodePlan, DiodeProfile, table_for
from noisebench.bench.events import SkipPoint
from noisebench.bench.profile.options import passed_on
from noisebench.bench.recording import seconds_for
from noisebench.bench.running.run import Run
from noisebench.core.data import Data, concatenate, make_data
from noisebench.core.errors import InputError
from noisebench.core.notices import Notice
from noisebench.core.units import format_quantity
from noisebench.core.view import Check
from noisebench.core.words import say
from noisebench.drivers.roles import AmplifierRange
from noisebench.fit.diode.junction import Junction, dynamic_resistance, rc_cell, shot_noise
from noisebench.fit.diode.screening import Fault, screen
from noisebench.store.journal import MAIN_TABLE

# Steps that a 4284A has too. A meter that is read by hand gets every other one.
_SWEEP = (
    *(20.0, 40.0, 60.0),
    *(step * 10.0**power for power in range(2, 6) for step in (1, 2, 4, 6)),
    1e6,
)
_REJECTED = "rejected"  # the table of spectra that were taken again
_SETTLING = 5.0  # of the bias box, after a change


def measure(profile: DiodeProfile, run: Run) -> None:
    plan = profile.diode
    if plan.characterise:
        characterise_amplifier(profile, run)
        return
    # A bias is named by its current; in reverse, by its voltage.
    unit = "V" if plan.reverse else "A"
    currents: dict[str, float] = {
        format_quantity(b, unit, 6): b for b in sorted(plan.reverse or plan.currents)
    }
    amps = list(currents.values())
    if plan.reverse:  # the gains that the RC cell must prove follow from them
        amps = run.remember("reverse currents", partial(_reverse_currents, plan, run, amps))
    bench = _Bench(profile, run, dict(zip(currents.values(), amps, strict=True)))
    setups = bench.acquisition.setups
    each = bench.settling + seconds_for(run.station.analyzer, setups) + 2 * len(setups)
    impedance = {"Impedance": 40 + 15 * len(currents)} if plan.impedance else {}
    run.plan({"RC cell": each, **impedance, "Spectra": len(currents) * each})

    run.step("RC cell")
    device = partial(_measure_currents, plan, run, bench, currents)
    between_checks(run, bench.check_cell, "rc_cell", each, device)


def _reverse_currents(plan: DiodePlan, run: Run, volts: list[float]) -> list[float]:
    run.ask(prompts.connect_junction(plan))
    run.progress("Measuring the reverse currents")
    amps = [set_reverse(run, own) for own in volts]
    run.bias.off()
    return amps


def _measure_currents(
    plan: DiodePlan, run: Run, bench: "_Bench", currents: Mapping[str, float]
) -> None:
    if plan.impedance:
        run.step("Impedance")
        if run.remaining(currents, "impedance"):
            for standard in ("open", "short"):
                run.ask(prompts.connect_meter(standard))
                run.progress(f"Correcting the impedance meter: {standard}")
                run.station.impedance_meter.correct(standard)
            run.ask(prompts.connect_meter("junction"))
            run.measure_each(currents, bench.sweep_impedance, "impedance")

    run.step("Spectra")
    if run.remaining(currents):
        run.ask(prompts.connect_junction(plan))
        run.measure_each(currents, bench.measure_noise)
    run.bias.off()


class _Bench:
    def __init__(self, profile: DiodeProfile, run: Run, amps: Mapping[float, float]) -> None:
        self._amps = amps  # that each bias takes
        self._plan = plan = profile.diode
        self._run, self._temperature = run, run.temperature
        self._chain = Setup(
            tuple(self._stored_table(slot) for slot in plan.amplifiers),
            plan.cable_capacitance,
            1 / plan.series_resistor if plan.series_resistor else 0.0,
            self._temperature,
            plan.cable_loss or 0.0,
            profile.room,
        )
        self.acquisition = Acquisition(plan, run, self._chain)
        self.settling = max(_SETTLING, self.acquisition.coupling_seconds)
        self._shots: dict[float, list[Shot]] = {
            current: self.acquisition.shots(current, self._expected(current))
            for current in amps.values()
        }

    def check_cell(self, table: str) -> Check:
        """Every gain that the junction will meet is proved, with a cell like the junction there."""
        run, plan, room = self._run, self._plan, self._run.profile.room
        uses: dict[tuple[AmplifierRange, ...], list[tuple[float, Shot]]] = defaultdict(list)
        for current, shots in self._shots.items():
            for shot in shots:
                uses[shot.ranges].append((current, shot))
        parts = []
        for used in uses.values():
            like = self._expected(statistics.geometric_mean(current for current, _ in used))
            answer = run.ask(prompts.choose_cell(like.r_d, like.c_d))
            r, c = answer.number("r"), answer.number("c")
            run.ask(prompts.connect_cell(plan, r, c))
            if run.folder.keys(MAIN_TABLE):  # the junction's bias has just gone
                run.clock.sleep(self.settling)
            shots = list(dict.fromkeys(shot for _, shot in used))
            rows = self.acquisition.take("RC cell", shots, rc_cell(r, c, room))
            header = self._header(device="rc-cell", temperature_K=room)
            parts.append(with_columns(rows, header, r_ohm=r, c_F=c))
        run.record("all", concatenate(parts), table)
        tables = run.folder.tables()
        cell = replace(tables[f"{table}.csv"], siblings=tables)
        analysis = analyse_cell(cell, options_in(cell))
        run.show(analysis.plots[0])
        gamma, remedy = analysis.result["gamma"], analysis.result["reason"] or ""
        summary = f"γ {gamma:.3f}" if np.isfinite(gamma) else "swamped"
        value = gamma if np.isfinite(gamma) else 0.0
        outliers = [part["gamma"] for part in analysis.result["decades"] if not part["passed"]]
        if outliers and abs(value - 1) < plan.gamma_limit:  # or a good mean would stand by FAILED
            summary = f"γ {max(outliers, key=lambda gamma: abs(gamma - 1)):.2f} in places"
        return Check("rc-cell", analysis.passed, value, float(plan.gamma_limit), summary, remedy)

    def sweep_impedance(self, target: float) -> Data:
        run, plan = self._run, self._plan
        meter, label = run.station.job.instruments["impedance_meter"].spec, self._name(target)
        run.progress(f"Setting {label}")
        current = set_current(run, target, 0.0, plan.ideality)
        frequencies, readings = _SWEEP[:: 2 if meter.manual else 1], []
        for done, frequency in enumerate(frequencies):
            run.progress(f"{label}: {format_quantity(frequency, 'Hz')}", done, len(frequencies))
            readings.append(run.station.impedance_meter.admittance(frequency, plan.impedance_level))
        admittance = np.array(readings)
        rows = make_data(
            {"level_V": float(plan.impedance_level)},
            i_A=current,
            f_Hz=frequencies,
            g_S=admittance.real,
            b_S=admittance.imag,
        )
        stored = run.folder.table("impedance")
        so_far = concatenate([stored, rows]) if stored else rows
        run.show(conductance_plot(read_sweeps(so_far, options_in(so_far))))
        return rows

    def measure_noise(self, target: float) -> Data:
        """A current that goes wrong is taken once more. The analysis leaves out what stays bad."""
        run, label = self._run, self._name(target)
        for last in (False, True):
            rows, trouble = self._try(target)
            if not trouble:
                break
            run.note(trouble, warning=True)
            if (
                last
                or run.ask(prompts.reseat_junction(self._plan, label, say(trouble))).choice
                != "again"
            ):
                break
            if rows is not None:
                run.record(f"{label} {len(run.folder.keys(_REJECTED)) + 1}", rows, _REJECTED)
        if rows is None:
            raise SkipPoint
        return rows

    def _try(self, target: float) -> tuple[Data | None, Notice | None]:
        """The spectrum, and what is wrong with it."""
        try:
            rows = self._take(target)
        except NoCurrent as error:
            if not self._run.folder.keys(MAIN_TABLE):  # it never conducted, so the rest would not
                raise
            return None, error.notice
        if self._plan.reverse:  # where an avalanche makes any γ possible
            return rows, None
        with contextlib.suppress(InputError):  # too little to judge; the analysis says so
            (bias,) = read_biases(rows, options_in(rows), self._chain)
            if isinstance(fault := screen(bias.model), Fault):
                return rows, fault_notice(target, fault)
        return rows, None

    def _take(self, target: float) -> Data:
        run, plan, shots = self._run, self._plan, self._shots[self._amps[target]]
        self.acquisition.select(shots[0].ranges)  # before the current, which may not suit the last
        run.progress(f"Setting {self._name(target)}")
        if plan.reverse:
            bias = {"i_A": -set_reverse(run, target), "v_V": -target}
        else:
            bias = {"i_A": set_current(run, target, plan.series_resistor, plan.ideality)}
        run.clock.sleep(self.settling)
        rows = self.acquisition.take(self._name(target), shots, self._expected(abs(bias["i_A"])))
        linked = {name: f"{name}.csv" for name in ("impedance", "rc_cell") if run.folder.keys(name)}
        return with_columns(rows, self._header(device="diode", **linked), **bias)

    def _name(self, target: float) -> str:
        return (
            format_quantity(-target, "V") if self._plan.reverse else format_quantity(target, "A", 2)
        )

    def _expected(self, current: float) -> Junction:
        plan, temperature = self._plan, self._temperature
        r_d = dynamic_resistance(current, plan.saturation_current, plan.ideality, temperature)
        white = shot_noise(current, plan.saturation_current)
        return Junction(white, r_d, plan.junction_capacitance, temperature)

    def _header(self, **facts: object) -> dict[str, object]:
        analyzer = self._run.station.job.instruments["analyzer"]
        return {
            **passed_on(self._plan, Options),
            **facts,
            "window": "hann",
            "analyzer_tolerance": analyzer.spec.ratings.gain_accuracy or None,
            "bias_resistor_ohm": self._plan.series_resistor or None,
            "second_amplifier": None,
            **{slot: f"{slot}.csv" for slot in self._plan.amplifiers},
        }

    def _stored_table(self, slot: str) -> AmplifierTable:
        """The run keeps the table that it began with, beside the spectra that need it."""
        run = self._run
        if not run.folder.keys(slot):
            run.record("all", table_for(self._plan, run.station.job.instruments[slot]).data, slot)
        return AmplifierTable(run.folder.tables()[f"{slot}.csv"])
