"""A Gummel-Poon `.model` line, read from a SPICE file."""

import re
from pathlib import Path

from noisebench.bench.formats.text import read_text
from noisebench.errors import InputError
from noisebench.fit.noise_figure.gummel_poon import DEFAULTS

_MODEL = re.compile(r"^\s*\.model\s+\S+\s+(?:npn|pnp)\b(.*)$", re.M)
_ASSIGNMENT = re.compile(r"(\w+)\s*=\s*([^\s,()]+)")
_NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)(meg|[tgkmuµnpfa]?)[a-z]*")
_EXPONENTS = {"t": 12, "g": 9, "meg": 6, "k": 3, "": 0, "m": -3, "u": -6, "µ": -6, "n": -9}
_EXPONENTS |= {"p": -12, "f": -15, "a": -18}
_OLD_NAMES = {"va": "vaf", "vb": "var", "ik": "ikf", "pe": "vje", "me": "mje", "pc": "vjc"}
_OLD_NAMES |= {"mc": "mjc", "ccs": "cjs", "ps": "vjs", "ms": "mjs"}
_NEVER_ZERO = ("is", "bf", "nf", "ne", "vje", "vjc", "vjs")


def read_card(path: Path) -> dict[str, float]:
    """The parameters that shape the small-signal model, by their names in lower case."""
    text = re.sub(r"(?m)^\s*\*.*$|[;$].*$", "", read_text(path).lower())
    models = _MODEL.findall(re.sub(r"\n\s*\+", " ", text))
    if len(models) != 1:
        raise InputError(
            f"{path} holds {len(models)} lines of the form .model NAME npn(…). "
            "Give a file with this transistor's alone."
        )
    card = {}
    for name, value in _ASSIGNMENT.findall(models[0]):
        name = _OLD_NAMES.get(name, name)
        if name in DEFAULTS or name == "level":
            card[name] = _number(name, value, path)
    if card.pop("level", 1) != 1:
        raise InputError(f"{path} is no Gummel-Poon card (level 1). Use s_parameters instead.")
    if not (card.get("tf") or card.get("cje")):
        raise InputError(f"{path} gives neither TF nor CJE. The full model needs the whole card.")
    return card


def _number(name: str, text: str, path: Path) -> float:
    match = _NUMBER.fullmatch(text)
    if not match:
        raise InputError(f"{path}: {name.upper()}={text} is not a number. Write its value out.")
    value = float(match[1]) * 10.0 ** _EXPONENTS[match[2]]
    most = {"fc": 0.9999, "xcjc": 1.0}.get(name, 1e100)
    if not 0 <= value <= most or (value == 0 and name in _NEVER_ZERO):
        raise InputError(f"{path}: {name.upper()}={text} is not physical. Correct it.")
    return value
