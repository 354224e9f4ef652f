"""The `[diode]` and `[standards]` tables of a profile."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal

import msgspec

from noisebench.analysis.diode.amplifier_table import SETTING, AmplifierTable
from noisebench.analysis.diode.inputs import TABLE_KEYS
from noisebench.analysis.diode.options import Options
from noisebench.bench.profile.instruments import (
    Instruments,
    require_at_most,
    require_terminals,
    require_within,
)
from noisebench.bench.profile.library import SHIPPED
from noisebench.bench.profile.options import option_keys
from noisebench.bench.profile.schema import NOT_EMPTY, Count, Profile, Section
from noisebench.bench.recording import require_span
from noisebench.core.data import is_simulated
from noisebench.core.problems import BadKey
from noisebench.core.quantities import Amps, Farads, Hertz, Ohms, Ratio, Volts
from noisebench.core.units import format_quantity
from noisebench.drivers.capabilities import capabilities
from noisebench.drivers.catalog import DriverSpec, InstrumentConfig
from noisebench.formats.reading import read_file

_ANALYSED = option_keys(
    Options,
    cable_capacitance=60e-12,
    junction_capacitance=20e-12,
    saturation_current=1e-14,
    bias_resistor=10e6,
    ideality=Options.ideality,
    gamma_limit=Options.gamma_limit,
)
_VOLTAGE_CURRENTS = ["60 nA", "150 nA", "400 nA"]  # at less, the amplifier loads the junction


class DiodePlan(_ANALYSED, frozen=True):  # type: ignore[misc, call-arg, valid-type]
    front_end: Literal["current", "voltage", "cross"] = "current"  # How the amplifier is wired
    # The forward currents
    currents: Annotated[list[Amps], NOT_EMPTY] = msgspec.field(
        default_factory=lambda: [Amps(10.0**exponent) for exponent in range(-10, -5)]
    )
    reverse: list[Volts] = msgspec.field(default_factory=list)  # Voltages, in place of currents
    # The analyzer's spans
    spans: Annotated[list[Hertz], NOT_EMPTY] = msgspec.field(
        default_factory=lambda: [Hertz(800), Hertz(6400), Hertz(51200)]
    )
    averages: Count = 200  # Wider spans get up to four times as many
    impedance: bool = False  # Whether an impedance meter measures the junction too
    impedance_level: Volts = Volts(5e-3)  # That meter's test signal
    # Measures that amplifier's table, in place of a junction
    characterise: Literal["amplifier", "second_amplifier"] | None = None

    @property
    def amplifiers(self) -> tuple[str, ...]:
        """Their slots."""
        if self.characterise:
            return (self.characterise,)
        return TABLE_KEYS[: 2 if self.front_end == "cross" else 1]

    @property
    def series_resistor(self) -> float:
        """Only a voltage amplifier needs one: a current amplifier is itself the DC return."""
        return float(self.bias_resistor) if self.front_end == "voltage" else 0.0


class Standards(Section, frozen=True):
    gains: list[Ratio] = msgspec.field(default_factory=list)  # Unset: those of the nominal table
    # The resistors whose noise is measured
    resistors: Annotated[list[Ohms], NOT_EMPTY] = msgspec.field(
        default_factory=lambda: [Ohms(10e3), Ohms(1e6)]
    )
    # The capacitors with which noise is measured
    capacitors: Annotated[list[Farads], NOT_EMPTY] = msgspec.field(
        default_factory=lambda: [Farads(100e-12), Farads(1e-9)]
    )
    feed: Ohms = Ohms(1e6)  # The resistor that feeds the test signal
    shunt: Ohms = Ohms(10e3)  # The resistor across the input, for the second response
    tolerance: Ratio = Ratio(0.002)  # The feed resistor's, as a share


class DiodeProfile(Profile, frozen=True, kw_only=True):
    diode: DiodePlan = msgspec.field(default_factory=DiodePlan)
    standards: Standards = msgspec.field(default_factory=Standards)

    @classmethod
    def settings_for(cls, drivers: Mapping[str, DriverSpec]) -> dict[str, object]:
        if capabilities(drivers["amplifier"].build).kind != "voltage":
            return {}
        # Without gains, those of its nominal table are characterised.
        plan = {"front_end": "voltage", "currents": _VOLTAGE_CURRENTS}
        return {"diode": plan, "standards": {"gains": []}}


PROFILE = DiodeProfile


def slots(profile: DiodeProfile) -> list[str]:
    plan = profile.diode
    if plan.characterise:
        return [*plan.amplifiers, "analyzer"]
    return ["bias", *plan.amplifiers, "analyzer", *["impedance_meter"] * plan.impedance]


def nominal_table(config: InstrumentConfig, key: str) -> AmplifierTable:
    path = SHIPPED / f"nominal-{config.spec.model.lower()}.csv"
    if not path.exists():
        raise BadKey(key, f"is missing, and the {config.spec.model} has no nominal table. Give it.")
    return AmplifierTable(read_file(path))


def table_for(plan: DiodePlan, config: InstrumentConfig) -> AmplifierTable:
    key = f"{config.slot}_table"
    if name := getattr(plan, key):
        return AmplifierTable(read_file(Path(name)))
    return nominal_table(config, f"diode.{key}")


def _check_spans(profile: DiodeProfile, instruments: Instruments) -> None:
    require_span("diode.spans", max(profile.diode.spans), instruments["analyzer"])


def _check_bias(profile: DiodeProfile, instruments: Instruments) -> None:
    plan, limits = profile.diode, profile.limits
    if plan.characterise:
        return
    require_at_most("diode.impedance_level", plan.impedance_level, 0.02, "a junction's linear")
    require_terminals(profile, instruments, "base")
    if plan.reverse:
        require_within("diode.reverse", max(plan.reverse), limits, "base_voltage")
        if plan.impedance or plan.front_end == "voltage":
            cause = "needs a current amplifier, and diode.impedance = false. Change those."
            raise BadKey("diode.reverse", cause)
    most = 0.0 if plan.reverse else max(plan.currents)
    require_within("diode.currents", Amps(most), limits, "base_current")
    bias = instruments["bias"].spec
    if most * plan.series_resistor + limits.base_voltage > bias.ratings.max_voltage:
        raise BadKey(
            "diode.bias_resistor",
            f"drops {format_quantity(most * plan.series_resistor, 'V')}, "
            f"which the {bias.model} cannot supply. Take a smaller one.",
        )
    if plan.front_end == "cross" and not bias.manual:
        raise BadKey(
            "diode.front_end",
            '= "cross" needs a bias that floats. Set instruments.bias.driver = "battery".',
        )


def _check_tables(profile: DiodeProfile, instruments: Instruments) -> None:
    plan = profile.diode
    for slot in () if plan.characterise else plan.amplifiers:
        _check_table(profile, table_for(plan, instruments[slot]), instruments[slot])


CHECKS = (_check_spans, _check_bias, _check_tables)


def _check_table(profile: DiodeProfile, table: AmplifierTable, config: InstrumentConfig) -> None:
    header, model, front_end = table.data.header, config.spec.model, profile.diode.front_end
    key = f"diode.{config.slot}_table"
    remedy = f"Make one: run with the setting diode.characterise={config.slot}."
    if header.get("instrument", model).lower() != model.lower():
        raise BadKey(key, f"is of a {header['instrument']}, not of the {model}. {remedy}")
    if is_simulated(table.data) and not profile.simulated:
        raise BadKey(key, f"was made on the simulated bench, and this one is real. {remedy}")
    if not table.settings:
        raise BadKey(key, f"has no {SETTING} column to say which setting a row is of. Add it.")
    if (table.kind == "voltage") != (front_end == "voltage"):
        raise BadKey(
            "diode.front_end",
            f'= "{front_end}" cannot use the {model}, which is a {table.kind} amplifier. '
            f'Set it to "{table.kind}".',
        )
