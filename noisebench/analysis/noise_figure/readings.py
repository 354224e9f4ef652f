"""A table's rows as the device's own noise figure and gain, whatever form they came in."""

import math
from dataclasses import dataclass

import numpy as np

from noisebench.core.arrays import Floats
from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.core.units import format_quantity
from noisebench.fit.noise_figure import cascade
from noisebench.formats.reading import read_linked

_USUAL_METER_NF_DB = 7.0
_UNKNOWN_THROUGH_DB = 0.05  # 1σ of a through that passed ±0.1 dB


@dataclass(frozen=True)
class Reading:
    """Currents and V_ce are magnitudes. What is unknown is NaN."""

    ib: float
    ic: float
    vce: float
    frequency: float
    nf_db: float
    gain_db: float
    meter_nf_db: float  # of all that follows the device
    through_db: float
    in_compliance: float
    vbe: float
    slope: float  # β_ac/β_DC
    scatter_db: float = math.nan  # 1σ of this noise figure, where the bench measured it
    slope_sigma: float = math.nan
    sweep_vce: float = math.nan  # of the sweep that it belongs to
    fault: str | None = None  # what its DC readings show to be wrong


def read_rows(data: Data, temperature: float, warnings: list[str]) -> list[Reading]:
    if "s11_re" in data.columns and "nf_dB" not in data.columns:
        raise InputError(
            f"{data.source} holds S-parameters but no noise figures. Fit the file of noise "
            f"figures, with --set s_parameters={data.source}."
        )
    frequency = data.columns.get("f_Hz", data.per_row("frequency_Hz", math.nan))
    if (frequency <= 0).any():
        raise InputError(f"{data.source}: a frequency is not above zero. Correct it.")
    if "hot_dBm" in data.columns:
        nf_db, gain_db, meter_db = _from_powers(data, frequency, temperature)
    else:
        nf_db = data.column("nf_dB")
        gain_db = data.columns.get("gain_dB", np.full(len(data), math.nan))
        meter_db = data.per_row("meter_nf_dB", _USUAL_METER_NF_DB)
        if "gain_dB" not in data.columns:
            warnings.append(
                "There is no gain column, so points of too little gain are not left out, and r_b "
                "may be wrong at the lowest currents. Add the meter's gain as a column gain_dB."
            )
    # An instrument's error code is no reading.
    nf_db, gain_db = (np.where(np.abs(db) < 100, db, math.nan) for db in (nf_db, gain_db))

    before, after = (data.per_row(f"loss_{side}_dB", 0.0) for side in ("before", "after"))
    if not ((before >= 0) & (after >= 0) & (before + after < 100)).all():
        raise InputError(f"{data.source}: give each loss as a positive number of dB, such as 0.3.")
    if after.any() and not {"gain_dB", "hot_dBm"} & data.columns.keys():
        raise InputError(f"{data.source}: loss_after_dB cannot be removed without a gain column.")
    kelvin = data.positive("loss_temperature_K", temperature)
    nf_db, gain_db = cascade.remove_losses(nf_db, gain_db, before, after, kelvin)
    meter_db = np.where(np.abs(meter_db) < 100, meter_db, _USUAL_METER_NF_DB) + after

    opening = np.nan_to_num(data.per_row("through_dB", math.nan), nan=_UNKNOWN_THROUGH_DB)
    through = np.maximum(np.abs(opening), abs(data.number("through_after_dB", 0.0)))
    ib, ic = _currents(data)
    columns = (
        *(ib, ic),
        np.abs(data.per_row("vce_V", math.nan)),
        *(frequency, nf_db, gain_db, meter_db, through),
        data.per_row("in_compliance", 0.0),
        np.abs(data.per_row("vbe_V", math.nan)),
        data.per_row("beta_ac", math.nan) * ib / np.where(ic > 0, ic, math.nan),
        data.per_row("nf_scatter_dB", math.nan),
    )
    return [Reading(*row) for row in np.column_stack(columns).tolist()]


def _currents(data: Data) -> tuple[Floats, Floats]:
    ib, ic = (np.abs(data.per_row(key, math.nan)) for key in ("ib_A", "ic_A"))
    if "beta" in data.header:
        beta = data.positive("beta")
        ib, ic = np.where(np.isnan(ib), ic / beta, ib), np.where(np.isnan(ic), ib * beta, ic)
    for key, current in (("ic_A", ic), ("ib_A", ib)):
        if len(current) and np.isnan(current).all() and key not in data.columns:
            raise InputError(
                f"{data.source} does not give the bias: {key} is missing. Give two of "
                "--set ic_A=…, --set ib_A=… and --set beta=…."
            )
    return ib, ic


def _from_powers(
    data: Data, frequency: Floats, temperature: float
) -> tuple[Floats, Floats, Floats]:
    table = read_linked(data, "enr")
    return cascade.from_powers(
        (data.per_row("cal_cold_dBm"), data.per_row("cal_hot_dBm")),
        (data.column("cold_dBm"), data.column("hot_dBm")),
        interpolate_enr(table, frequency) if table else data.per_row("enr_dB"),
        data.positive("cold_temperature_K", temperature),
    )


def interpolate_enr(table: Data, frequency: Floats) -> Floats:
    """Straight lines in dB over frequency, as the meters do; never beyond the table."""
    order = np.argsort(table.column("f_Hz"))
    known, enr_db = table.column("f_Hz")[order], table.column("enr_dB")[order]
    if not (np.isfinite(known).all() and (np.abs(enr_db) < 60).all()):
        raise InputError(f"{table.source} has a line that is no frequency and ENR. Mend it.")
    for value in frequency:
        if not known[0] <= value <= known[-1]:
            given, first, last = (format_quantity(f, "Hz") for f in (value, known[0], known[-1]))
            raise InputError(
                f"the frequency ({given}) is outside the ENR table {table.source}. "
                f"Choose {first} to {last}."
            )
    return np.asarray(np.interp(frequency, known, enr_db))
