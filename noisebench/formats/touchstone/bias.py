"""The bias of a Touchstone file, which the format has no place for."""

import contextlib
import re

from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.core.units import parse_quantity

BIAS_COLUMNS = ("vbe_V", "vce_V", "ib_A", "ic_A")

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
# "ib_A = 1e-05" names its unit in the key; "Ic = 10 mA" must give one, as mA is often meant.
_KEYED = re.compile(rf"\b({'|'.join(BIAS_COLUMNS)})\s*=\s*({_NUMBER}(?: ?[munpµμ]?[AV]?\b)?)")
_WITH_UNIT = re.compile(rf"\b(?i:(vbe|vce|ib|ic))\s*[=:]\s*({_NUMBER}) *([munpµμ]?)([AV])\b")
# Maury's noise-parameter system writes volts and milliamperes.
_VARIABLE = re.compile(rf"\bVAR\s+([VI]_(?:in|out))\s*=\s*({_NUMBER})")
_VARIABLES = {
    "V_in": ("vbe_V", 1.0),
    "V_out": ("vce_V", 1.0),
    "I_in": ("ib_A", 1e-3),
    "I_out": ("ic_A", 1e-3),
}
# In a file's name: ib10u, Ic_2p5mA, 010mA, 05V0.
_NAMED_CURRENT = re.compile(r"(?<![a-z])(i[bc])[-_=]?(\d+(?:[.p]\d+)?)([munµ])a?(?![a-z\d])")
_BARE_CURRENT = re.compile(r"(?<![a-z\d.])(\d+(?:[.p]\d+)?)(m)a(?![a-z\d])")
_VOLTAGE = re.compile(r"(?:(?<![a-z\d.])|(?<=vce))(\d+(?:[.p]\d+)?)v(\d*)(?![a-z\d])")


def bias_of(comments: str, name: str, given: Data) -> tuple[dict[str, float], tuple[str, ...]]:
    """The bias by column name, with warnings. --set wins over comments, and they over the name."""
    named, stated = _from_name(name.lower()), _from_comments(comments)
    for key in BIAS_COLUMNS:
        if (value := given.optional_number(key)) is not None:
            stated[key] = value
    bias = named | stated
    if "beta" in given.header and "ic_A" in bias and "ib_A" not in given.header:
        bias["ib_A"] = bias["ic_A"] / given.positive("beta")
    guessed = {"ib_A", "ic_A"} & (named.keys() - stated.keys())
    return bias, ("The bias was read from file names: check it.",) if guessed else ()


def _from_comments(comments: str) -> dict[str, float]:
    bias = {}
    for name, number in _VARIABLE.findall(comments):
        key, scale = _VARIABLES[name]
        bias[key] = float(number) * scale
    texts = [
        (f"{name.lower()}_{unit}", f"{number}{prefix}")
        for name, number, prefix, unit in _WITH_UNIT.findall(comments)
    ]
    for key, text in (*texts, *_KEYED.findall(comments)):
        if key in BIAS_COLUMNS:
            with contextlib.suppress(InputError):  # a comment is free text
                bias[key] = parse_quantity(text, key[-1])
    return bias


def _from_name(name: str) -> dict[str, float]:
    def value(number: str, prefix: str = "") -> float:
        return parse_quantity(number.replace("p", ".") + prefix, "")

    bias = {f"{key}_A": value(*parts) for key, *parts in _NAMED_CURRENT.findall(name)}
    # Data sheets name a file by its collector current, in milliamperes.
    if bare := _BARE_CURRENT.search(_NAMED_CURRENT.sub("", name)):
        bias.setdefault("ic_A", value(*bare.groups()))
    if volts := _VOLTAGE.search(re.sub(r"vbe?[-_=]?[\d.pv]+", "", name)):
        whole, decimals = volts.groups()
        bias["vce_V"] = value(f"{whole}.{decimals}" if decimals and whole.isdigit() else whole)
    return bias
