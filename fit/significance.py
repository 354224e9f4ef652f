"""When a χ² is more than chance gives."""

import functools
import math

FALSE_ALARM = 4e-4  # of one test on data that follow the model
RISK_OF_A_TERM = 0.04  # the share of a result's false alarms that one extra term may raise


@functools.cache
def threshold(dof: int, false_alarm: float = FALSE_ALARM) -> float:
    """The χ² that chance exceeds at that rate: 12.5, 15.6, 18.2, …"""
    # By the tail's finite sum, as SciPy takes longer to load than a 1/f fit to run.
    powers = [twice / 2 for twice in range(dof % 2, dof, 2)]
    low, high = 0.0, 2 * dof - 5 * math.log(false_alarm)
    for _ in range(45):
        x = (low + high) / 4
        tail = sum(math.exp(n * math.log(x) - x - math.lgamma(n + 1)) for n in powers)
        tail += dof % 2 * math.erfc(math.sqrt(x))
        low, high = (2 * x, high) if tail > false_alarm else (low, 2 * x)
    return high


def normal_tails(sigmas: float) -> float:
    """The chance of a miss of so many σ or more, to either side."""
    return math.erfc(abs(sigmas) / math.sqrt(2))


def chi_square_tail(chi_square: float, dof: float) -> float:
    from scipy.special import chdtrc

    return float(chdtrc(dof, chi_square))


def error_scale(chi_square: float, dof: int, false_alarm: float = FALSE_ALARM) -> float:
    """Birge's ratio √(χ²/dof) where the misfit is significant, and else 1."""
    significant = dof > 0 and chi_square > threshold(dof, false_alarm)
    return math.sqrt(chi_square / dof) if significant else 1.0
