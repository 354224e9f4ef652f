"""A spectrum analyzer and a switched noise source, made into a noise figure meter."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import cast

import numpy as np

from noisebench.bench.noise_figure.dwell import Figure, Patience, Powers, dwell
from noisebench.bench.running.run import Run
from noisebench.bench.safety.noise_source import AnalyzerSupply, NoiseSourceSupply, SourceUnitSupply
from noisebench.core.arrays import Floats
from noisebench.core.errors import InstrumentError
from noisebench.core.units import format_quantity
from noisebench.drivers.capabilities import capabilities
from noisebench.drivers.roles import BiasSource, MeterSetup, NoiseMeter, NoiseReading, NoiseReceiver
from noisebench.fit.constants import DB_PER_NEPER
from noisebench.fit.noise_figure import cascade

COLUMNS = ("cal_cold_dBm", "cal_hot_dBm", "cold_dBm", "hot_dBm", "enr_dB", "nf_scatter_dB")
Calibration = dict[float, tuple[float, float]]  # cold and hot in dBm, by frequency

_PREAMPLIFIER = (
    "It needs a preamplifier: its own, with 0 dB of attenuation, or one of 25 to 30 dB and low "
    "noise at its input, which stays there for the calibration."
)
_OVERLOADED = (
    "the analyzer is overloaded; raise instruments.noise_meter.options.attenuation, or set "
    'options.preamplifier = "off" if it has another ahead of it'
)
_NO_RISE = "the power does not rise as the noise source goes on; check its cables and the probes"
_TOO_QUIET = "it has less noise than the analyzer alone; let that warm up, and calibrate again"
_UNSTEADY = "the power changes from sweep to sweep; check the noise source's cables and the probes"
_MOST_UNSTEADY_DB = 0.1
_THROUGH_SIGMAS = 3
_NARROW_BANDWIDTH = 1e6
_LONGEST_USEFUL_DWELL = 60.0  # s; over longer, an analyzer's gain drifts


@dataclass(frozen=True)
class PowerReading(NoiseReading):
    columns: Mapping[str, float] = field(default_factory=dict)  # what it was worked out from


class _Overloaded(InstrumentError):
    pass


class YFactorMeter:
    """It has the methods of the `noise_meter` role, and holds its calibration as a meter does."""

    def __init__(
        self, analyzer: NoiseReceiver, switch: Callable[[bool], None], patience: Patience
    ) -> None:
        self.calibration: Calibration = {}
        self._analyzer, self._switch, self._patience = analyzer, switch, patience
        self._setup = MeterSetup((), math.nan, 1)

    def configure(self, setup: MeterSetup) -> None:
        self._setup = setup

    def calibrate(
        self, frequencies: Sequence[float], tune: Callable[[float], None] | None = None
    ) -> None:
        self.calibration, patience = {}, self._patience
        for frequency in frequencies:
            if tune:
                tune(frequency)
            through = partial(self._behind, frequency, None)
            powers = self._alone(frequency, through, patience.fine_db)
            # The through has as much scatter again, and chance must not decide its check.
            through_db = math.sqrt(2) * powers.after(patience.longest)
            if _THROUGH_SIGMAS * through_db > patience.through_limit_db:
                raise InstrumentError(self._no_through(frequency, powers, through_db))
            self.calibration[frequency] = _dbm(powers.cold), _dbm(powers.hot)

    def read(self, frequency: float, fine: bool = False) -> PowerReading:
        if not (calibration := self.calibration.get(frequency)):
            where = format_quantity(frequency, "Hz")
            raise InstrumentError(f"The analyzer is not calibrated at {where}. Calibrate it.")
        precision = self._patience.fine_db if fine else self._patience.precision_db
        figure = partial(self._behind, frequency, calibration)
        try:
            powers = self._dwell(frequency, figure, precision)
        except _Overloaded:
            return PowerReading(math.nan, math.nan, _OVERLOADED)
        if math.isinf(powers.scatter_db):
            return PowerReading(math.nan, math.nan, _NO_RISE)
        if powers.unsteady and powers.scatter_db > _MOST_UNSTEADY_DB:
            return PowerReading(math.nan, math.nan, _UNSTEADY)
        values = (*calibration, _dbm(powers.cold), _dbm(powers.hot), self._enr_db(frequency))
        cal_cold, cal_hot, cold, hot, enr_db = map(np.array, values)
        nf_db, gain_db, _ = cascade.from_powers(
            (cal_cold, cal_hot), (cold, hot), enr_db, self._setup.cold_temperature
        )
        problem = _TOO_QUIET if np.isnan(nf_db) else ""
        columns = dict(zip(COLUMNS, (*values, powers.scatter_db), strict=True))
        return PowerReading(float(nf_db), float(gain_db), problem, columns)

    def read_uncorrected(self, frequency: float) -> float:
        def figure(cold: float, hot: float) -> float:
            return _dbm(self._factor(frequency, cold, hot))

        powers = self._alone(frequency, lambda *means: figure, self._patience.precision_db)
        return figure(powers.cold, powers.hot)

    def _alone(self, frequency: float, figure: Callable[..., Figure], db: float) -> Powers:
        """With the noise source on the analyzer's input, nothing can excuse a bad reading."""
        powers = self._dwell(frequency, figure, db)
        if math.isinf(powers.scatter_db):
            raise InstrumentError(
                f"The noise source does not switch: at {format_quantity(frequency, 'Hz')} the "
                f"analyzer reads {_dbm(powers.cold):.2f} dBm with it off and "
                f"{_dbm(powers.hot):.2f} dBm with it on. Check its 28 V cable and its cable to "
                f"the analyzer. If both are good, the analyzer is too noisy. {_PREAMPLIFIER}"
            )
        return powers

    def _dwell(self, frequency: float, figure: Callable[..., Figure], db: float) -> Powers:
        tuned, state = self._setup.intermediate_frequency or frequency, None

        def sweep(hot: bool, seconds: float) -> Floats:
            nonlocal state
            if hot != state:
                self._switch(state := hot)
            power = self._analyzer.noise_power(tuned, seconds)
            if power.overloaded:
                self._switch(False)
                raise _Overloaded(f"At {format_quantity(frequency, 'Hz')} {_OVERLOADED}.")
            return power.milliwatts

        return dwell(sweep, figure, db, self._patience.longest)

    def _behind(
        self, frequency: float, calibration: tuple[float, float] | None, *means: float
    ) -> Figure:
        """The device's noise figure near the `means`. In the calibration, that of a through."""
        own_cold, own_hot = cascade.ratio(np.array(calibration)) if calibration else means
        meter = self._factor(frequency, own_cold, own_hot) - 1

        def factor(cold: float, hot: float) -> float:
            return self._factor(frequency, cold, hot) - meter * (own_hot - own_cold) / (hot - cold)

        per_unit = DB_PER_NEPER / max(factor(*means), 1.0)  # scatter may take it below 0
        return lambda cold, hot: per_unit * factor(cold, hot)

    def _factor(self, frequency: float, cold: float, hot: float) -> float:
        decibels = map(np.array, (_dbm(cold), _dbm(hot), self._enr_db(frequency)))
        cold_dbm, hot_dbm, enr_db = decibels
        return float(cascade.y_factor(cold_dbm, hot_dbm, enr_db, self._setup.cold_temperature))

    def _enr_db(self, frequency: float) -> float:
        return float(np.interp(frequency, *np.transpose(self._setup.enr)))

    def _no_through(self, frequency: float, powers: Powers, through_db: float) -> str:
        where, patience = format_quantity(frequency, "Hz"), self._patience
        if powers.unsteady:
            return f"The calibration failed at {where}: {_UNSTEADY}, and let the analyzer warm up."
        own_db = _dbm(self._factor(frequency, powers.cold, powers.hot))
        return (
            f"The analyzer is too noisy: its own noise figure is {own_db:.1f} dB at {where}. "
            f"After noise_figure.max_dwell = {patience.longest:g} s a through would still scatter "
            f"by {through_db:.2g} dB, too much to hold it to ±{patience.through_limit_db:g} dB. "
            f"{self._remedy(powers)}"
        )

    def _remedy(self, powers: Powers) -> str:
        """A setting comes before a purchase."""
        key, settings = "instruments.noise_meter.options", self._analyzer.settings()
        bandwidth, attenuation = (
            cast(float, settings.get(name, usual))
            for name, usual in (("bandwidth_Hz", math.inf), ("attenuation_dB", 0.0))
        )
        if bandwidth < _NARROW_BANDWIDTH:
            return f"Widen {key}.bandwidth from {format_quantity(bandwidth, 'Hz')}."
        if attenuation:
            return f"Lower {key}.attenuation from {attenuation:g} dB."
        excess = (
            _THROUGH_SIGMAS * math.sqrt(2) * powers.scatter_db / self._patience.through_limit_db
        )
        if (needed := 1.5 * powers.seconds * excess**2) <= _LONGEST_USEFUL_DWELL:
            return f"Raise max_dwell to {math.ceil(needed)} s, or add a preamplifier of low noise."
        return _PREAMPLIFIER


def noise_meter(run: Run, patience: Patience) -> NoiseMeter | YFactorMeter:
    """The run's meter, or one that is made of its spectrum analyzer."""
    instrument = run.station.instruments["noise_meter"]
    if not capabilities(instrument).noise_power:
        return run.station.noise_meter
    return YFactorMeter(cast(NoiseReceiver, instrument), noise_source_switch(run), patience)


def noise_source_switch(run: Run) -> Callable[[bool], None]:
    """By the source unit that has a `noise_source` channel, or else by the analyzer."""
    instruments = run.station.instruments
    supply: NoiseSourceSupply
    supply = AnalyzerSupply(cast(NoiseReceiver, instruments["noise_meter"]), run.clock)
    for slot, config in run.station.job.instruments.items():
        if "noise_source" in config.channels:
            source = cast(BiasSource, instruments[slot])
            supply = SourceUnitSupply(source, config.spec.model, run.clock)
    return partial(run.bias.noise_source, supply)


def _dbm(milliwatts: float) -> float:
    return 10 * math.log10(milliwatts) if milliwatts > 0 else math.nan
