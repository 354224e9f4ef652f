"""A figure with its errors, as JSON keys, as a table cell and as an estimate."""

from noisebench.analysis.diode.spectra import constant
from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.core.units import format_quantity
from noisebench.core.view import Estimate
from noisebench.fit.diode.junction import Uncertain


def current_of(rows: Data) -> float:
    current = constant(rows, "i_A")
    if not current or current < 0:
        raise InputError(
            f"{rows.source} needs the forward current, above zero, as an i_A column or "
            "--set i_A=…. For an RC cell, give --set device=rc-cell."
        )
    return current


def entries(name: str, unit: str, figure: Uncertain | None) -> dict[str, float | None]:
    values = (figure.value, figure.sigma, figure.systematic) if figure else (None,) * 3
    keys = ("_".join(filter(None, (name, part, unit))) for part in ("", "sigma", "systematic"))
    return dict(zip(keys, values, strict=True))


def cell_text(figure: Uncertain | None, unit: str, absent: str = "–") -> str:
    """With the statistical and the systematic error together."""
    if figure is None:
        return absent
    return f"{format_quantity(figure.value, unit)} ±{100 * figure.total / figure.value:.1f} %"


def estimates(
    current: float, r_add: Uncertain | None, c_add: Uncertain | None
) -> dict[str, Estimate]:
    """Named by the current to two digits, so that the points of two runs meet."""
    where = format_quantity(current, "A", 2).replace(" ", "").replace("µ", "u")
    return {
        f"{name}@{where}": Estimate(figure.value, figure.sigma, unit, figure.systematic)
        for name, unit, figure in (("r_add", "Ω", r_add), ("c_add", "F", c_add))
        if figure
    }
