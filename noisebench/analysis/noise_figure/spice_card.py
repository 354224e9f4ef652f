"""A Gummel-Poon `.model` line, read from a SPICE file."""

from pathlib import Path

from noisebench.core.errors import InputError
from noisebench.fit.noise_figure.gummel_poon import DEFAULTS
from noisebench.formats.spice.netlist import find_card
from noisebench.formats.text import read_text

_OLD_NAMES = {"va": "vaf", "vb": "var", "ik": "ikf", "pe": "vje", "me": "mje", "pc": "vjc"}
_OLD_NAMES |= {"mc": "mjc", "ccs": "cjs", "ps": "vjs", "ms": "mjs"}
_NEVER_ZERO = ("is", "bf", "nf", "ne", "vje", "vjc", "vjs")
_MOST = {"fc": 0.9999, "xcjc": 1.0}


def read_card(path: Path, model_name: str | None = None) -> dict[str, float]:
    """The parameters that shape the small-signal model, by their names in lower case."""
    model = find_card(read_text(path), str(path), ("npn", "pnp"), model_name)
    if model.number("LEVEL", 1) != 1:
        raise InputError(f"{path} is no Gummel-Poon card (level 1). Use s_parameters instead.")
    card = {}
    for written, text in model.values.items():
        if (name := _OLD_NAMES.get(written.lower(), written.lower())) in DEFAULTS:
            value = card[name] = model.number(written, 0)
            if not 0 <= value <= _MOST.get(name, 1e100) or (value == 0 and name in _NEVER_ZERO):
                raise InputError(f"{path}: {written}={text} is not physical. Correct it.")
    if not (card.get("tf") or card.get("cje")):
        raise InputError(f"{path} gives neither TF nor CJE. The full model needs the whole card.")
    return card
