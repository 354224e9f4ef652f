"""A value with its relative error."""

import math

from noisebench.core.units import format_quantity


def percent_of(sigma: float, value: float) -> str:
    percent = 100 * sigma / (value or math.nan)
    if percent > 100:
        return "> 100 %"
    return f"{max(percent, 0.1):.{int(percent < 3)}f} %" if math.isfinite(percent) else "–"


def with_percent(value: float | None, sigma: float, unit: str) -> str:
    return f"{format_quantity(value, unit)} ± {percent_of(sigma, value)}" if value else "–"
