"""The meter, with the mixer and its oscillator where a band needs them."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from noisebench.bench.noise_figure import wiring
from noisebench.bench.noise_figure.plan import Band, NoiseFigurePlan, NoiseFigureProfile
from noisebench.bench.noise_figure.y_factor import COLUMNS, YFactorMeter, noise_meter
from noisebench.bench.running.check_memory import CheckMemory, forget_checks
from noisebench.bench.running.run import Run
from noisebench.core.data import Data, make_data
from noisebench.core.errors import InstrumentError
from noisebench.core.notices import Notice
from noisebench.core.units import format_duration, format_quantity
from noisebench.core.view import Check
from noisebench.drivers.capabilities import capabilities
from noisebench.drivers.roles import MeterSetup, NoiseReading, Reading
from noisebench.fit.noise_figure.cascade import remove_losses
from noisebench.store.folder import RunFolder
from noisebench.store.journal import Entry

Bias = tuple[float, float]  # I_b and V_ce, as magnitudes

_SETTLING_TIME = 0.5
_STEP_DOWN = 0.8
_SOUND_SLOPES = 0.3, 2.0  # any other is of a bad contact, and is not kept
_WIDEST_STEP = 1.0  # as a logarithm
_CLOSE_CALL_DB, _MOST_THROUGHS = 0.02, 4  # a reading's scatter must not decide the through check


def _miss(nf_db: float, gain_db: float) -> float:
    """The farther from 0 dB; NaN if either is."""
    return gain_db if abs(gain_db) >= abs(nf_db) else nf_db + 0 * gain_db


def _biases(plan: NoiseFigurePlan, band: Band) -> dict[str, Bias]:
    """By the key that each is stored under."""
    voltages, mark = plan.collector_voltages(), ", mixer" if band.mixer else ""
    names = {v: f", {format_quantity(v, 'V', 6)}" if len(voltages) > 1 else "" for v in voltages}
    biases, asked = {}, Counter[str]()
    for vce, ib in itertools.product(voltages, plan.base_currents()):
        key = format_quantity(ib, "A", 6) + names[vce] + mark
        asked[key] += 1
        biases[key if asked[key] == 1 else f"{key} (reading {asked[key]})"] = ib, vce
    return biases


def _through_memory(profile: NoiseFigureProfile) -> CheckMemory:
    plan = profile.noise_figure
    losses = plan.losses_db(), profile.loss_temperature, profile.cold_temperature
    gain = [profile.instruments["noise_meter"].options] * profile.by_y_factor()
    settings = profile.bands(), plan.mixer, plan.enr_table(), plan.through_limit
    return CheckMemory(profile, "noise_meter", settings, losses, gain)


def _stored_calibrations(run: Run) -> Iterator[Entry]:
    """A spectrum analyzer's, newest first: the run's own, then those of its lot's other sites."""
    yield from reversed(run.folder.of_kind("calibration"))
    if run.policy.inherited:
        lot = RunFolder(run.folder.path.parent)
        for site in reversed(lot.of_kind("site")):
            yield from reversed(RunFolder(lot.path / site["folder"]).of_kind("calibration"))


class Receiver:
    """One band's calibration, through checks and readings."""

    def __init__(self, profile: NoiseFigureProfile, run: Run, band: Band) -> None:
        self.band, self.biases = band, _biases(profile.noise_figure, band)
        self._profile, self._plan, self._run = profile, profile.noise_figure, run
        self._meter = noise_meter(run, self._plan.patience())
        self._configured = False
        self._settled = False  # at the levels that were set last
        self._manual = run.station.job.instruments["noise_meter"].spec.manual
        self._memory = _through_memory(profile)
        # A calibration holds only at the gain that it was made with.
        self._setting = {"mixer": band.mixer, **run.station.instruments["noise_meter"].settings()}
        self._calibration: Entry = {}  # a spectrum analyzer's, as it is stored
        self._own_nf_db = [math.nan] * len(band.frequencies)
        self._through_db = [math.nan] * len(band.frequencies)
        self._header: dict[str, object] = {**self._plan.analysis_header(run.folder.keep_copy)}
        # Currents too few or too far apart do not give β_ac, so a step below each one does.
        steps = np.diff(np.log(sorted(set(self._plan.base_currents()))))
        sparse = self._plan.spot or len(steps) < 2 or steps.max() > _WIDEST_STEP
        self._slopes: dict[Bias, float] = {}  # β_ac/β_DC, for a reading that is repeated
        self._steps_down = sparse and not run.station.job.instruments["bias"].spec.manual

        if isinstance(self._meter, YFactorMeter):
            self._header["cold_temperature_K"] = profile.cold_temperature
            self._header["precision_dB"] = self._plan.precision

    def begin(self) -> None:
        """A meter that would lose its ENR table is left alone until the operator has been told."""
        self._configured = False
        if not capabilities(self._meter).caution:
            self._configure()
        self._recall(_stored_calibrations(self._run))

    def _recall(self, records: Iterable[Entry]) -> None:
        """A meter holds its calibration for the next site or sitting. An analyzer does not."""
        if isinstance(self._meter, YFactorMeter):
            rows: Any = next((r["rows"] for r in records if r.get("receiver") == self._setting), [])
            self._meter.calibration = {f: (cold, hot) for f, cold, hot in rows}
            self._calibration = {"receiver": self._setting, "rows": rows}

    def _configure(self) -> None:
        if self._configured:
            return
        plan = self._plan
        middle = plan.mixer.intermediate_frequency if self.band.mixer else None
        setup = MeterSetup(plan.enr_table(), self._profile.cold_temperature, plan.averages, middle)
        self._meter.configure(setup)
        self._configured = True

    def connect(self, what: wiring.Wiring) -> None:
        if self.band.mixer:
            self._run.station.oscillator.make_safe()
        self._run.ask(wiring.connect(what, self.band.mixer, wiring.advice(self._run.station)))

    def calibrate(self) -> None:
        self.connect("calibration")
        forget_checks(self._profile)
        self._calibrate_meter()
        if not self._manual:  # it serves only the uncertainty budget, so it is worth no prompt
            for index, frequency in enumerate(self.band.frequencies):
                self._tune(frequency)
                self._own_nf_db[index] = self._meter.read_uncorrected(frequency)

    def holds_calibration(self) -> bool:
        if isinstance(self._meter, YFactorMeter):
            return set(self.band.frequencies) <= self._meter.calibration.keys()
        try:
            reading = self._read(self.band.frequencies[0], "Trying the calibration")
        except InstrumentError:
            return False
        return not (self._manual and reading.problem)

    def check_through(self, name: str) -> Check:
        """The worst of noise figure and gain over the band, with the declared losses removed."""
        plan, frequencies = self._plan, self.band.frequencies
        self.connect("through")
        nf_db, gain_db, problems = zip(*map(self._read_through, frequencies), strict=True)
        misses = np.array([_miss(*pair) for pair in zip(nf_db, gain_db, strict=True)])
        worst = int(np.argmax(np.abs(misses)))  # a NaN counts as the worst
        self._through_db = misses.tolist()
        self._run.folder.log("through", f_Hz=frequencies, nf_dB=nf_db, gain_dB=gain_db)
        where = f" at {format_quantity(frequencies[worst], 'Hz')}" if len(frequencies) > 1 else ""
        remedy = (
            f"The through read NF {nf_db[worst]:+.2f} dB and gain {gain_db[worst]:+.2f} dB{where}, "
            f"where ±{plan.through_limit:g} dB is allowed. Clean and tighten the connectors, land "
            "the probes again, and let the meter warm up. The loss of bias tees and cables "
            "belongs in noise_figure.loss_before and loss_after."
        )
        if problems[worst]:
            remedy = f"The through gave no reading{where}. Check the noise source and its cables."
        check = Check(
            f"{name} (mixer)" if self.band.mixer else name,
            bool(abs(misses[worst]) <= plan.through_limit),
            float(misses[worst]),
            float(plan.through_limit),
            problems[worst] or f"{misses[worst]:+.2f} dB{where}",
            remedy,
            kind="through",
        )
        if check.passed:
            self._memory.keep(check, self._calibration)
        else:
            forget_checks(self._profile)
        return check

    def stand_on(self, check: Check) -> None:
        """Take the residual of a through check that another run made."""
        self._configure()
        if self._calibration:
            self._run.folder.log("calibration", **self._calibration)
        self._through_db = [check.value] * len(self.band.frequencies)

    def reuse_through_check(self) -> bool:
        if not (recalled := self._memory.recall(self._plan.through_max_age)):
            return False
        check, age, calibration = recalled
        self._recall([calibration])
        if hands := self._run.station.hands:
            # A simulated meter is new in each process, where a real one stays on.
            hands.do({"wiring": "calibration", "mixer": self.band.mixer})
            self._calibrate_meter()
        if not self.holds_calibration():
            return False
        self.stand_on(check)
        self._run.report(replace(check, summary=f"{check.summary}, {format_duration(age)} old"))
        self._run.note(Notice("nf-through-reused", age_s=age))
        return True

    def set_bias(self, ib: float, vce: float | None = None) -> tuple[Reading, Reading]:
        """Returns the base's reading and the collector's."""
        bias, sign = self._run.bias, self._profile.device.kind.control.sign
        volts, amps = sign * (vce or self._plan.vce), sign * ib
        if not (self._settled and bias.holds("collector", volts) and bias.holds("base", amps)):
            self._settled = False
            bias.voltage("collector", volts)
            bias.current("base", amps)
            self._run.clock.sleep(_SETTLING_TIME)
            self._settled = True
        return bias.read("base"), bias.read("collector")

    def measure(self, ib: float, vce: float | None = None) -> Data:
        """Bias the device, and read it at each of the band's frequencies."""
        run, vce = self._run, vce or float(self._plan.vce)
        sign = self._profile.device.kind.control.sign
        text = f"Noise figure at {format_quantity(ib, 'A')}"
        run.progress(text)
        slope = self._slopes.get((ib, vce), math.nan) if self._plan.spot else math.nan
        steps_down = self._steps_down and not _SOUND_SLOPES[0] < slope < _SOUND_SLOPES[1]
        below = self.set_bias(_STEP_DOWN * ib, vce)[1].current if steps_down else math.nan
        base, collector = self.set_bias(ib, vce)
        readings = [NoiseReading(math.nan, math.nan)]
        if limited := base.in_compliance or collector.in_compliance:
            run.bias.off()
        else:
            readings = [self._read(frequency, text) for frequency in self.band.frequencies]
        further: dict[str, Any] = self._powers(readings, ib)
        if len(self._plan.collector_voltages()) > 1 or run.folder.start.get("by_hand"):
            further["vce_V"] = sign * vce
        if steps_down:
            rise = collector.current / below if below else math.nan
            slope = math.log(rise) / -math.log(_STEP_DOWN) if rise > 0 else math.nan
            self._slopes[ib, vce] = math.nan if limited else slope
        if self._steps_down:
            further["beta_ac"] = slope * abs(collector.current) / ib
        return make_data(
            {"source_resistor_ohm": 50, "vce_V": sign * self._plan.vce, **self._header},
            ib_A=sign * ib,
            ic_A=collector.current,
            vbe_V=base.voltage,
            f_Hz=self.band.frequencies,
            nf_dB=[reading.nf_db for reading in readings],
            gain_dB=[reading.gain_db for reading in readings],
            meter_nf_dB=self._own_nf_db,
            through_dB=self._through_db,
            in_compliance=limited,
            **further,
        )

    def _powers(self, readings: list[NoiseReading], ib: float) -> dict[str, list[float]]:
        """The columns from which the analysis works a spectrum analyzer's readings out anew."""
        if not isinstance(self._meter, YFactorMeter):
            return {}
        for problem in sorted({reading.problem for reading in readings} - {""}):
            self._run.note(Notice("nf-no-reading", ib_A=ib, problem=problem), warning=True)
        known = [getattr(reading, "columns", {}) for reading in readings]
        return {name: [powers.get(name, math.nan) for powers in known] for name in COLUMNS}

    def _read_through(self, frequency: float) -> tuple[float, float, str]:
        """Noise figure, gain and any problem. Near the limit, the mean of several readings."""
        plan, readings = self._plan, list[NoiseReading]()
        before, after = np.array(plan.losses_db())
        while True:
            readings.append(self._read(frequency, "Reading the through", fine=True))
            if powers := getattr(readings[-1], "columns", None):
                self._run.folder.log("through_powers", f_Hz=frequency, **powers)
            nf_db, gain_db = remove_losses(
                np.array([reading.nf_db for reading in readings]),
                np.array([reading.gain_db for reading in readings]),
                before,
                after,
                self._profile.loss_temperature,
            )
            means = float(nf_db.mean()), float(gain_db.mean())
            margin = abs(abs(_miss(*means)) - plan.through_limit) * math.sqrt(len(readings))
            if self._manual or len(readings) == _MOST_THROUGHS or not margin < _CLOSE_CALL_DB:
                return *means, readings[-1].problem

    def _calibrate_meter(self) -> None:
        self._configure()
        self._run.progress("Calibrating the meter")
        self._meter.calibrate(self.band.frequencies, self._tune if self.band.mixer else None)
        if isinstance(self._meter, YFactorMeter):
            rows = [[frequency, *dbm] for frequency, dbm in self._meter.calibration.items()]
            self._calibration = {"receiver": self._setting, "rows": rows}
            self._run.folder.log("calibration", **self._calibration)

    def _tune(self, frequency: float) -> None:
        if self.band.mixer:  # double sideband: the oscillator sits on the measured frequency
            self._run.station.oscillator.tune(frequency, self._plan.mixer.oscillator_power)

    def _read(self, frequency: float, text: str, fine: bool = False) -> NoiseReading:
        self._configure()
        if len(frequencies := self.band.frequencies) > 1:
            text = f"{text}, {format_quantity(frequency, 'Hz')}"
            self._run.progress(text, frequencies.index(frequency), len(frequencies))
        else:
            self._run.progress(text)
        self._tune(frequency)
        if isinstance(self._meter, YFactorMeter):
            return self._meter.read(frequency, fine)
        return self._meter.read(frequency)
