"""The floor check, and the front end's own noise."""

import math
from dataclasses import replace

import numpy as np

from noisebench.bench.flicker.front_end import FrontEnd
from noisebench.bench.flicker.mosfet_dc import turn_off
from noisebench.bench.flicker.wiring import connect_resistor
from noisebench.bench.running.check_memory import CheckMemory
from noisebench.core.arrays import Floats
from noisebench.core.data import concatenate, make_data
from noisebench.core.notices import Notice
from noisebench.core.units import format_duration, format_quantity
from noisebench.core.view import Axis, Check, Plot, Series
from noisebench.core.windows import FIRST_BIN, effective_averages
from noisebench.drivers.roles import AmplifierRange, Spectrum, SpectrumSetup
from noisebench.fit.constants import BOLTZMANN
from noisebench.fit.flicker.background import fit_white_and_flicker
from noisebench.fit.spectrum.hum import measure_lines
from noisebench.fit.spectrum.lines import line_threshold
from noisebench.store.journal import MAIN_TABLE

_SPAN = 1600.0  # low enough that the cable's capacitance does not shunt the resistor
_WIDEST = 12800.0
_HIDDEN = 10.0  # the amplifier's noise over the resistor's
_LOWEST = 200.0  # Hz; above the amplifier's 1/f noise and the strongest mains lines
_SECONDS = {"voltage": 4.0, "current": 1.5}  # a current amplifier's gain has its own test
_NOMINAL_NOISE_MARGIN = 4.0  # the amplifier's noise is known from its data sheet only
_OVERLOADED_DB = 99.0  # stands for the reading, so that the check fails
_USUAL_MAX_AGE = 3600.0
_REMEDY = (
    "Check the resistor against flicker.floor_resistor, the shield and the cables, and that the "
    "amplifier's gain is calibrated and is the one shown."
)


def _finding(what: str, deviation: float, limit: float, hum: float | None = None) -> Check:
    """All in dB."""
    summary = f"{deviation:+.2f} dB"
    remedy = f"The {what} is off by {summary}; {limit:.2f} dB is allowed. {_REMEDY}"
    return Check("floor", abs(deviation) <= limit, deviation, limit, summary, remedy, hum)


def standing_floor_check(front_end: FrontEnd, table: str) -> Check:
    """An earlier run's, while it is young and nothing that it rests on has changed; else a new one.

    A lot and a resumed run make their own, and so does a bench whose dials are set by hand.
    """
    profile, run, plan = front_end.profile, front_end.run, front_end.profile.flicker
    chain = [run.station.job.instruments[slot] for slot in ("amplifier", "analyzer")]
    max_age = plan.floor_max_age or (0.0 if profile.simulated else _USUAL_MAX_AGE)
    if not max_age or run.policy.in_lot or run.stage or any(each.spec.manual for each in chain):
        return floor_check(front_end, table)
    instruments = [
        (run.station.identities[each.slot], each.spec.model, each.resource, each.options)
        for each in chain
    ]
    resistor = plan.floor_resistor, plan.floor_limit, run.standard_temperature
    way = profile.bench.adapter, front_end.channel, front_end.ranges, front_end.spans[0]
    memory = CheckMemory(profile, "analyzer", instruments, resistor, way)
    if not run.folder.of_kind("check") and (recalled := memory.recall(max_age)):
        check, age, columns = recalled
        header = {"floor_resistor_ohm": float(plan.floor_resistor), "age_s": round(age)}
        run.record("all", make_data(header, **columns), table)
        run.note(Notice("floor-carried-over", age_s=age))
        return replace(check, summary=f"{check.summary}, {format_duration(age)} old")
    if (check := floor_check(front_end, table)).passed and (rows := run.folder.table(table)):
        memory.keep(check, {name: column.tolist() for name, column in rows.columns.items()})
    return check


def floor_check(front_end: FrontEnd, table: str) -> Check:
    """At each gain in use, a resistor must read 4kT/R and the amplifier's noise.

    On a current amplifier's lower gains its own noise hides that of any resistor. So its gain is
    also tested with a direct current from its offset source, or from its bias.
    """
    profile, run = front_end.profile, front_end.run
    run.ask(connect_resistor(profile))
    if "all" in run.folder.keys(table):  # another run's levels, on which this one began
        run.folder.drop_points(table, ["all"])
    if run.folder.keys(MAIN_TABLE):  # the device's bias has just gone
        front_end.await_coupling("Floor check", profile.limits.collector_voltage)
    # The amplifier has just had all its settings, unless this check is a repeat.
    set_gain = front_end.amplifier.select if run.folder.of_kind("check") else front_end.change_gain
    findings, shown = [], list[Series]()
    for done, setting in enumerate(front_end.ranges):
        name = (
            f"×{setting.gain:g}" if front_end.on_load else format_quantity(1 / setting.gain, "A/V")
        )
        run.progress(f"Floor at {name}", done, len(front_end.ranges))
        set_gain(setting)
        if (ratio := front_end.gain_on_resistor(setting)) is not None:
            limit = profile.flicker.floor_limit
            findings.append(_finding(f"gain at {name}", _decibels(ratio**2), limit))
        findings.append(_test_noise(front_end, setting, name, shown, table))
    run.bias.off()
    worst = max(findings, key=lambda finding: abs(finding.value) / finding.limit)
    hum = max((finding.hum_dB for finding in findings if finding.hum_dB), default=None)
    more = f", hum {hum:.0f} dB" if hum else "" if worst.value == _OVERLOADED_DB else ", no hum"
    return replace(worst, summary=worst.summary + more, hum_dB=hum)


def resistor_gain(front_end: FrontEnd, setting: AmplifierRange) -> float:
    """Output volts in mid-band for an ampere of the floor resistor's noise."""
    divider = 1 + setting.input_resistance / front_end.profile.flicker.floor_resistor
    return float(setting.gain / divider * (setting.input_resistance if front_end.on_load else 1))


def measure_background(front_end: FrontEnd) -> None:
    """Once: the noise of the amplifier and any load, with the device off. It has a 1/f part."""
    profile, run = front_end.profile, front_end.run
    if not front_end.background_ranges or run.folder.table("background"):
        return
    run.bias.off()
    if profile.device.kind.depletion:  # or its channel would shunt the amplifier
        turn_off(profile, run)
    parts = []
    for setting in front_end.background_ranges:
        front_end.amplifier.select(setting)
        for setup in front_end.first_setups(alone=True):
            run.progress(f"Noise with the device off, {format_quantity(setup.span, 'Hz')} span")
            spectrum = front_end.spectrum(setup)
            f, density = spectrum.frequency[FIRST_BIN:], spectrum.density[FIRST_BIN:]
            at_input = density / (front_end.shape(setting, f) * setting.gain) ** 2
            facts = {"gain": setting.gain, "span_Hz": setup.span, "averages": spectrum.averages}
            parts.append(make_data({}, **facts, f_Hz=f, s_in_V2_per_Hz=at_input))
    run.record("all", concatenate(parts), "background")


def own_noise(front_end: FrontEnd, setting: AmplifierRange) -> tuple[float, float]:
    """The front end's white noise and its 1/f noise at 1 Hz, in V²/Hz at the amplifier's output."""
    if background := front_end.run.folder.table("background"):
        columns = (background.column(name) for name in ("f_Hz", "s_in_V2_per_Hz", "averages"))
        # A voltage amplifier's noise at its input is the same on each gain.
        rows = np.isclose(background.column("gain"), setting.gain) | front_end.on_load
        white, flicker = fit_white_and_flicker(*(column[rows] for column in columns))
        return white * setting.gain**2, flicker * setting.gain**2
    white = (setting.current_noise * setting.gain) ** 2
    if (floor := front_end.run.folder.table("floor")) and not front_end.on_load:
        rows = np.isclose(floor.column("gain"), setting.gain)
        thermal = floor.column("thermal_V2_per_Hz")[rows]
        if len(thermal) and thermal[0] < white:  # else the difference is mostly scatter
            white = max(floor.column("level_V2_per_Hz")[rows][0] - thermal[0], 0.0)
    return white, 0.0


def _test_noise(
    front_end: FrontEnd, setting: AmplifierRange, name: str, shown: list[Series], table: str
) -> Check:
    profile, run = front_end.profile, front_end.run
    ohms, limit = profile.flicker.floor_resistor, profile.flicker.floor_limit
    per_amp = resistor_gain(front_end, setting)
    thermal = 4 * BOLTZMANN * run.standard_temperature / ohms * per_amp**2
    amplifier = (setting.current_noise**2 + (setting.voltage_noise / ohms) ** 2) * per_amp**2
    expected = thermal + amplifier

    offered = run.station.analyzer.spans(front_end.channel)
    span = min(offered, key=lambda span: abs(math.log(span / _SPAN)))
    averages = max(round(2 * _SECONDS[front_end.amplifier.kind] * span / 400), 4)
    if amplifier > _HIDDEN * thermal and setting != front_end.ranges[-1] and not front_end.on_load:
        # Neither the cable nor hum shows beside this much noise, and a wider span is quicker.
        top = min(max(front_end.spans[0], span), _WIDEST)
        span, averages = max(each for each in offered if each <= top), averages - 1
    colour = len(shown)

    def flat(spectrum: Spectrum) -> Floats:
        return np.asarray(spectrum.density * (1 + (spectrum.frequency / setting.bandwidth) ** 2))

    def show(spectrum: Spectrum) -> None:
        f, density = spectrum.frequency[FIRST_BIN:], flat(spectrum)[FIRST_BIN:] / per_amp**2
        shown[colour:] = [
            Series(name, f, density, colour=colour // 2),
            Series("expected", f[[0, -1]], np.full(2, expected / per_amp**2), "fit"),
        ]
        run.show(Plot("Floor check", Axis("f", "Hz", True), Axis("S_i", "A²/Hz", True), (*shown,)))

    spectrum = front_end.spectrum(SpectrumSetup(span, averages, overlap=0.5), show)
    if spectrum.overloaded:
        remedy = (
            f"The analyzer's input clipped, so the noise at {name} could not be read. A resistor "
            "is too quiet for that: check the shield and the grounding for spikes, and that the "
            "amplifier does not oscillate."
        )
        return Check("floor", False, _OVERLOADED_DB, limit, "overloaded", remedy)
    show(spectrum)
    bins = flat(spectrum)[spectrum.frequency >= min(_LOWEST, span / 4)]
    level = float(bins[bins <= np.median(bins) * line_threshold(spectrum.averages)].mean())
    row = make_data(
        {"floor_resistor_ohm": float(ohms)},
        gain=setting.gain,
        level_V2_per_Hz=level,
        thermal_V2_per_Hz=thermal,
        expected_V2_per_Hz=expected,
    )
    run.record(name, row, table)
    tolerance = 10 ** (limit / 10)
    bound = thermal * tolerance + amplifier * _NOMINAL_NOISE_MARGIN
    if level < expected:
        bound = thermal / tolerance
    above_dc = spectrum.frequency[FIRST_BIN:], flat(spectrum)[FIRST_BIN:]
    lines = measure_lines(*above_dc, effective_averages(spectrum.averages, 0.5))
    hum = max((line.over_floor_db for line in lines if line.mains), default=None)
    deviation, most = _decibels(level / expected), abs(_decibels(bound / expected))
    return _finding(f"noise at {name}", deviation, most, hum)


def _decibels(ratio: float) -> float:
    return 10 * math.log10(max(ratio, 1e-10))
