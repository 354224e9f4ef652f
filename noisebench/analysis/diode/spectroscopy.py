"""Impedance spectroscopy: the junction's elements from its admittance, at each current."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from noisebench.analysis.diode.figures import cell_text, current_of, entries, estimates
from noisebench.analysis.diode.plots import FREQUENCY
from noisebench.analysis.diode.spectra import split
from noisebench.core.arrays import Complexes, Floats
from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.core.units import format_quantity
from noisebench.core.view import Analysis, Axis, Estimate, Plot, Series, Table
from noisebench.fit.diode.impedance import LEAST_POINTS, ImpedanceFit, fit_impedance

_ACCURACY = 0.003
_MISFIT = 0.02


@dataclass(frozen=True)
class Sweep:
    current: float
    frequency: Floats
    admittance: Complexes
    fit: ImpedanceFit

    def result(self) -> dict[str, Any]:
        fit = self.fit
        return {
            "i_A": self.current,
            **entries("r_d", "ohm", fit.r_d),
            **entries("c_d", "F", fit.c_d),
            **entries("r_add", "ohm", fit.r_add),
            **entries("c_add", "F", fit.c_add),
        }


def is_impedance(data: Data) -> bool:
    return "g_S" in data.columns or "z_re_ohm" in data.columns


def read_sweeps(data: Data, warnings: list[str]) -> list[Sweep]:
    sweeps = []
    for rows in split(data, "i_A"):
        current, f = current_of(rows), rows.column("f_Hz")
        label = format_quantity(current, "A")
        admittance = _admittance(rows) - 2j * np.pi * f * rows.at_least("c_p_F", 0, 0.0)
        kept = np.flatnonzero((f > 0) & np.isfinite(admittance) & (admittance != 0))
        kept = kept[np.argsort(f[kept])]
        if len(set(f[kept])) < LEAST_POINTS:
            raise InputError(
                f"{data.source} has fewer than {LEAST_POINTS} frequencies at {label}, which "
                "cannot fix four elements. Sweep more."
            )
        fit = fit_impedance(f[kept], admittance[kept], rows.positive("accuracy", _ACCURACY))
        if fit.misfit > _MISFIT or min(fit.r_d.value, fit.c_d.value) <= 0:
            warnings.append(
                f"At {label} the admittance is not that of the model (misfit "
                f"{100 * fit.misfit:.1f} %), so its R_d, C_d and branch may be as far off. Check "
                "the meter's open and short corrections."
            )
        sweeps.append(Sweep(current, f[kept], admittance[kept], fit))
    return sorted(sweeps, key=lambda sweep: sweep.current)


def analyse_impedance(data: Data) -> Analysis:
    warnings: list[str] = []
    sweeps = read_sweeps(data, warnings)
    compared: dict[str, Estimate] = {}
    for sweep in sweeps:
        compared |= estimates(sweep.current, sweep.fit.r_add, sweep.fit.c_add)
    return Analysis(
        {"points": [sweep.result() for sweep in sweeps], "warnings": warnings},
        plots=(conductance_plot(sweeps),),
        tables=(impedance_table(sweeps),),
        estimates=compared,
    )


def impedance_table(sweeps: list[Sweep]) -> Table:
    rows = (
        (
            format_quantity(sweep.current, "A"),
            format_quantity(sweep.fit.r_d.value, "Ω"),
            format_quantity(sweep.fit.c_d.value, "F"),
            cell_text(sweep.fit.r_add, "Ω", "none found"),
            cell_text(sweep.fit.c_add, "F"),
        )
        for sweep in sweeps
    )
    return Table("From impedance", ("I", "R_d", "C_d", "R_add", "C_add"), tuple(rows))


def conductance_plot(sweeps: list[Sweep]) -> Plot:
    series = []
    for colour, sweep in enumerate(sweeps):
        label, f = format_quantity(sweep.current, "A", 2), sweep.frequency
        series += [
            Series(label, f, sweep.admittance.real, "points", colour=colour),
            Series("fit", f, sweep.fit.fitted.real, "fit"),
        ]
    return Plot("Conductance", FREQUENCY, Axis("Re Y", "S", log=True), tuple(series))


def _admittance(rows: Data) -> Complexes:
    if "z_re_ohm" in rows.columns:
        with np.errstate(all="ignore"):
            return np.asarray(1 / (rows.column("z_re_ohm") + 1j * rows.column("z_im_ohm")))
    if "c_F" in rows.columns:
        susceptance = 2 * np.pi * rows.column("f_Hz") * rows.column("c_F")
        return np.asarray(rows.column("g_S") + 1j * susceptance)
    return np.asarray(rows.column("g_S") + 1j * rows.column("b_S"))
