"""What people call each estimate, and how it spreads from device to device.

An estimate's name is its JSON key, perhaps with conditions: `r_add@1nA`.
"""

import re
from collections.abc import Iterable

from noisebench.core.units import unit_of

# The label, and whether it is log-normal; the most telling of a measurement first.
_KNOWN: dict[str, tuple[str, bool]] = {
    "kf": ("KF", True),
    "noia": ("NOIA", True),
    "level": ("1/f level", True),
    "af": ("AF", False),
    "ef": ("EF", False),
    "noib": ("NOIB", False),
    "noic": ("NOIC", False),
    "corner_Hz": ("1/f corner", True),
    "step": ("Telegraph step", True),
    "high_dwell": ("Time high", True),
    "low_dwell": ("Time low", True),
    "rbb_ohm": ("r_b + R_E", False),
    "rbb_device_ohm": ("r_b + R_E, one device", False),
    "nf_min_dB": ("Lowest NF", False),
    "rb_ohm": ("RB", False),
    "rbm_ohm": ("RBM", False),
    "irb_A": ("IRB", False),
    "r_add_exponent": ("Exponent of R_add", False),
    "r_add": ("R_add", False),
    "c_add": ("C_add", False),
    "gamma": ("γ", False),
    "gain": ("Gain", False),
}
_RANKS = {name: rank for rank, name in enumerate(_KNOWN)}


def kind_of(name: str) -> str:
    return name.partition("@")[0]


def label_of(name: str, unit: str = "") -> str:
    """`R_add at 1 nA (Ω)`. A name that is not listed is spelled out."""
    kind, *conditions = name.split("@")
    words = kind.rpartition("_")[0] if unit_of(kind) and "_" in kind else kind
    label = _KNOWN[kind][0] if kind in _KNOWN else words.replace("_", " ").capitalize()
    if conditions:
        label += " at " + ", ".join(map(_spaced, conditions))
    return f"{label} ({unit})" if unit else label


def is_lognormal(name: str) -> bool:
    return _KNOWN.get(kind_of(name), ("", False))[1]


def in_order(names: Iterable[str]) -> list[str]:
    """Each once, the most telling first."""
    return sorted(dict.fromkeys(names), key=lambda name: _RANKS.get(kind_of(name), len(_RANKS)))


def _spaced(condition: str) -> str:
    current = re.fullmatch(r"([\d.]+)([a-z]?A)", condition)
    return f"{current[1]} {current[2].replace('u', 'µ')}" if current else condition
