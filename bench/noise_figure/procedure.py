"""Noise figure against base current, between two through checks."""

import math
from dataclasses import replace

from noisebench.bench.data import Data, make_data
from noisebench.bench.events import Check
from noisebench.bench.noise_figure.plan import NoiseFigureProfile
from noisebench.bench.noise_figure.through_memory import ThroughMemory
from noisebench.bench.run import Run
from noisebench.drivers.questions import Question
from noisebench.drivers.roles import MeterSetup
from noisebench.errors import InstrumentError
from noisebench.units import format_duration, format_quantity

_SETTLING_TIME = 0.5
_READING_TIME = 0.12

CONNECT_SOURCE = Question(
    "Connect the noise source for calibration",
    "The meter measures its own noise and gain, to take them out of every later reading.",
    sketch="noise source ──────────────────────────────────── meter",
    action={"wiring": "calibration"},
)
CONNECT_THROUGH = Question(
    "Connect the through",
    "A through adds no noise and has no gain, so it must read 0 dB for both. That proves the "
    "calibration and the contacts.",
    sketch="noise source ── bias tee ── through ── bias tee ── meter",
    action={"wiring": "through"},
)
CONNECT_DEVICE = Question(
    "Connect the transistor",
    "Put it in place of the through, with its emitter grounded.",
    sketch="""\
noise source ── bias tee ── B device C ── bias tee ── meter
                   │            E            │
                SMU base      ground   SMU collector""",
    action={"wiring": "device"},
)


def measure_noise_figure(profile: NoiseFigureProfile, run: Run) -> None:
    plan, memory = profile.noise_figure, ThroughMemory(profile)
    currents = {format_quantity(ib, "A", 6): ib for ib in plan.base_currents()}
    reading = plan.averages * _READING_TIME
    steps = {"Calibrate": 2 * reading, "Through": reading, "Sweep": (reading + 2) * len(currents)}
    closing = run.policy.closing and not plan.spot
    run.plan({**steps, "Through again": reading} if closing else steps)
    run.station.noise_meter.configure(
        MeterSetup(plan.enr_table(), profile.device.temperature, plan.averages)
    )

    run.step("Calibrate")
    if not (run.inherit_checks() or (plan.spot and _reuse_through_check(profile, run, memory))):
        _calibrate_and_check(profile, run, memory)

    run.step("Sweep")
    if run.remaining(currents):
        run.ask(CONNECT_DEVICE)
        run.measure_each(currents, lambda ib: _measure_point(profile, run, ib))

    if closing:
        run.step("Through again")
        # No new calibration here: it would hide the drift that this check is for.
        run.require(lambda: _through_check(profile, run, memory, "through after"))


def _calibrate_and_check(profile: NoiseFigureProfile, run: Run, memory: ThroughMemory) -> None:
    def attempt() -> Check:
        run.step("Calibrate")
        run.ask(CONNECT_SOURCE)
        memory.forget()
        run.station.noise_meter.calibrate([profile.noise_figure.frequency])
        run.step("Through")
        return _through_check(profile, run, memory, "through before")

    run.require(attempt)


def _through_check(
    profile: NoiseFigureProfile, run: Run, memory: ThroughMemory, name: str
) -> Check:
    plan = profile.noise_figure
    run.ask(CONNECT_THROUGH)
    run.progress("Reading the through")
    reading = run.station.noise_meter.read(plan.frequency)
    worst = max(reading.nf_db, reading.gain_db, key=abs)
    check = Check(
        name,
        abs(worst) <= plan.through_limit,
        worst,
        float(plan.through_limit),
        reading.problem or f"{worst:+.2f} dB",
        f"The through read NF {reading.nf_db:+.2f} dB and gain {reading.gain_db:+.2f} dB, where "
        f"±{plan.through_limit:g} dB is allowed. Clean and tighten the connectors, land the "
        "probes again, and let the meter warm up.",
    )
    if check.passed:
        memory.keep(check)
    else:
        memory.forget()
    return check


def _reuse_through_check(profile: NoiseFigureProfile, run: Run, memory: ThroughMemory) -> bool:
    plan, meter = profile.noise_figure, run.station.noise_meter
    if not (recalled := memory.recall(plan.through_max_age)):
        return False
    if run.station.hands:  # a simulated meter is new in each process, where a real one stays on
        run.station.hands.do({"wiring": "calibration"})
        meter.calibrate([plan.frequency])
    try:
        meter.read(plan.frequency)
    except InstrumentError:  # it has lost its calibration
        return False
    check, age = recalled
    run.step("Through")
    run.report(replace(check, summary=f"{check.summary}, {format_duration(age)} old"))
    run.note(f"The through check of {format_duration(age)} ago is reused.")
    return True


def _measure_point(profile: NoiseFigureProfile, run: Run, ib: float) -> Data:
    plan, sign = profile.noise_figure, profile.device.polarity
    run.progress(f"Noise figure at {format_quantity(ib, 'A')}")
    run.bias.voltage("collector", sign * plan.vce)
    run.bias.current("base", sign * ib)
    run.clock.sleep(_SETTLING_TIME)
    base, collector = run.bias.read("base"), run.bias.read("collector")
    limited = base.in_compliance or collector.in_compliance
    nf_db = gain_db = math.nan
    if limited:
        run.bias.off()
    else:
        reading = run.station.noise_meter.read(plan.frequency)
        nf_db, gain_db = reading.nf_db, reading.gain_db
    header = {
        "frequency_Hz": float(plan.frequency),
        "source_resistor_ohm": 50,
        "vce_V": sign * plan.vce,
    }
    return make_data(
        header,
        ib_A=sign * ib,
        ic_A=collector.current,
        vbe_V=base.voltage,
        nf_dB=nf_db,
        gain_dB=gain_db,
        in_compliance=limited,
    )
