"""The time records in a table, one for each bias, and the traps found in each."""

import functools
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from noisebench.analysis.traps.options import Options
from noisebench.core.arrays import Floats
from noisebench.core.data import Data
from noisebench.core.devices import DEVICES
from noisebench.core.errors import InputError
from noisebench.core.notices import Notice
from noisebench.core.progress import announce
from noisebench.core.units import format_quantity, unit_of
from noisebench.fit.traps.finding import Found, Trap, find_levels
from noisebench.formats.sampling import EvenSamples, evenly_sampled
from noisebench.formats.signals import bias_steps

SYMBOLS = {"vgs_V": "V_gs", "id_A": "I_d", "ib_A": "I_b", "ic_A": "I_c", "vbe_V": "V_be"}
SYMBOLS |= {"vds_V": "V_ds", "vce_V": "V_ce"}
_LEAST_SAMPLES = 100
_LONG = 2**19  # samples, which take seconds


@dataclass(frozen=True)
class Record:
    values: Floats
    interval: float
    unit: str  # as it ends a key
    bias: Mapping[str, float]
    size: float | None  # of the device's current or resistance
    filled_is_high: bool  # the record is high while a trap holds a carrier
    found: Found
    notices: tuple[Notice, ...]
    withheld: str = ""  # the code of the notice that says why it has no levels
    uncounted: str = ""  # the same, where it has levels but their traps cannot be counted
    misfit: float = 0.0  # the share of each dwell time that adds to its σ

    @property
    def traps(self) -> tuple[Trap, ...]:
        return tuple(trap for trap in self.found.traps if not trap.regular)

    @property
    def symbol(self) -> str:
        return unit_of(f"step_{self.unit}")

    @property
    def label(self) -> str:
        names = [name for name in SYMBOLS if name in self.bias][:1]
        return "".join(
            f"{SYMBOLS[name]} = {format_quantity(self.bias[name], unit_of(name))}" for name in names
        )


def read_records(data: Data, options: Options) -> list[Record]:
    time, (values, unit) = data.column("t_s"), _signal(data, options)
    moves = [bias_steps(name, data.columns[name]) for name in SYMBOLS if name in data.columns]
    if "record" in data.columns:
        moves = [np.diff(data.columns["record"]) != 0]
    changes = np.flatnonzero(np.any([steps for steps in moves if steps is not None], axis=0)) + 1
    records = []
    for number, (start, stop) in enumerate(itertools.pairwise([0, *changes, len(data)]), 1):
        part = slice(start, stop)
        if stop - start < _LEAST_SAMPLES or not np.isfinite(time[part].sum() + values[part].sum()):
            raise InputError(
                f"{data.source}: a capture needs {_LEAST_SAMPLES} samples, none missing."
            )
        even = evenly_sampled(time[part], values[part], data.source)
        bias = _bias(data, options, part)
        size, is_high = _size_and_sign(even.values, unit, bias, options)
        name = f"Record {number} of {len(changes) + 1}" if len(changes) else "Record"
        found = _find(even, options.rise_time_s, f"{name}, {stop - start:,} samples")
        told = tuple(_of_the_clock(even))
        records.append(Record(even.values, even.interval, unit, bias, size, is_high, found, told))
    return records


def _of_the_clock(even: EvenSamples) -> Iterator[Notice]:
    if even.polls > 1 and not even.repeated:
        yield Notice("readings-repeated", polls=even.polls, rate_Hz=1 / even.interval)
    if even.frozen:
        yield Notice("readings-frozen", frozen_s=even.frozen)


def _signal(data: Data, options: Options) -> tuple[Floats, str]:
    resistances = [name for name in data.columns if name.endswith("_ohm")]
    if resistances and not {"i_A", "v_V"} & data.columns.keys():
        return data.columns[resistances[0]], "ohm"
    if "i_A" in data.columns or "v_V" not in data.columns:
        return data.column("i_A"), "A"
    if sensitivity := options.sensitivity_A_per_V:
        return data.column("v_V") * sensitivity, "A"
    if options.voltage_gain and options.load_resistor_ohm:
        gain = options.voltage_gain * options.load_resistor_ohm
        return -data.column("v_V") / gain, "A"  # more current pulls the load down
    return data.column("v_V"), "V"


def _size_and_sign(
    values: Floats, unit: str, bias: Mapping[str, float], options: Options
) -> tuple[float | None, bool]:
    """A held carrier lowers the current's magnitude, whatever the polarity or the amplifier."""
    mean, stated = float(values.mean()), bias.get("id_A", bias.get("ic_A"))
    if unit == "ohm":
        return abs(mean), True
    low, high = np.quantile(values[:: 1 + len(values) // 2**16], [0.05, 0.95])
    # A load's voltage holds the supply's too, and a mean far under the current is an offset.
    on_load = options.voltage_gain and options.load_resistor_ohm
    offset = unit == "A" and stated and abs(mean) < abs(stated) / 2
    if low * high > 0 and not on_load and not offset:
        return abs(mean) if unit == "A" else None, mean < 0
    device = DEVICES.get((options.device or "").lower())
    sign = stated or (device.terminals[-1].sign if device else 1)
    return abs(stated) if stated and unit == "A" else None, sign < 0


def _bias(data: Data, options: Options, part: slice) -> dict[str, float]:
    stated = (name for name in SYMBOLS if name not in data.columns)
    bias = {name: value for name in stated if (value := getattr(options, name)) is not None}
    columns = (name for name in SYMBOLS if name in data.columns)
    bias |= {name: float(np.median(data.columns[name][part])) for name in columns}
    return {name: value for name, value in bias.items() if np.isfinite(value)}


def _find(even: EvenSamples, rise_time: float | None, name: str) -> Found:
    if len(even.values) < _LONG:
        return _remembered(even.values.astype(float).tobytes(), even.interval, rise_time)
    return find_levels(even.values, even.interval, rise_time, lambda at: announce(f"{name}: {at}"))


@functools.lru_cache(16)
def _remembered(samples: bytes, interval: float, rise_time: float | None) -> Found:
    """A run is analysed again and again."""
    return find_levels(np.frombuffer(samples), interval, rise_time)
