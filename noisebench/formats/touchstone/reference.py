"""The reference impedance, which field solvers and scikit-rf may give in comments alone."""

import re
from pathlib import Path

import numpy as np

from noisebench.core.arrays import Complexes
from noisebench.core.data import Data
from noisebench.core.errors import InputError

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_PER_FREQUENCY = rf"(?im)![ \t]*Port Impedance((?:[ \t]*{_NUMBER})(?:[ \t]+{_NUMBER}){{3,}})[ \t]*$"
_IN_WORDS = (
    r"(?im)!.*?\b(?:(?:port|reference|system|normali[sz]ing) impedances?|z_?0|z_?ref)"
    rf"[ \t]*(?:[=:]|is)?[ \t]*({_NUMBER})"
)
_IN_OPTIONS = rf"(?im)^[ \t]*(?:#[^!\n]*\bR[ \t]+\(?{_NUMBER}|\[Reference\])"
_REMEDY = "Say what the data are referred to, as in --set reference_ohm={:g}."


def reference_of(text: str, declared: Complexes, path: Path, given: Data) -> tuple[Complexes, str]:
    """For each frequency and port, and where it was found. `declared` is the format's own."""
    if chosen := given.optional_positive("reference_ohm"):
        return np.full(declared.shape, complex(chosen)), f"{chosen:g} Ω, from --set"
    found = list(re.finditer(_PER_FREQUENCY, text))
    stated = bool(re.search(_IN_OPTIONS, text))
    if not found:
        words = re.search(_IN_WORDS, text)
        if words and not np.isclose(declared, float(words[1])).any():
            raise _twice(text, words, float(words[1]), declared, path)
        return declared, _described(declared) + ("" if stated else ", by default")
    rows = [[float(word) for word in own[1].split()] for own in found]
    if len(rows) not in (1, len(declared)) or {len(row) for row in rows} not in ({4}, {8}):
        raise InputError(
            f"{path}, line {_line(text, found[-1])}: the port impedance is not given for both "
            f"ports at each frequency. {_REMEDY.format(rows[0][0])}"
        )
    pairs = np.array(rows).view(complex)
    ports = np.broadcast_to(pairs[:, [0, -1]], declared.shape)  # of a matrix, its diagonal
    if stated and not np.allclose(ports, declared) and not re.search("(?i)not renormali", text):
        raise _twice(text, found[0], ports[0, 0].real, declared, path)
    return ports.copy(), f"{_described(ports)}, from the Port Impedance comments"


def wave_definition(text: str) -> str:
    """It matters only for a complex impedance. Field solvers use travelling waves."""
    found = re.search(r"S-parameter uses the (power|pseudo|traveling) definition", text)
    return found[1] if found else "traveling" if re.search(_PER_FREQUENCY, text) else "power"


def _twice(
    text: str, found: re.Match[str], ohms: float, declared: Complexes, path: Path
) -> InputError:
    return InputError(
        f"{path}, line {_line(text, found)}: a comment gives the port impedance as {ohms:g} Ω, but "
        f"the option line means {_described(declared)}. {_REMEDY.format(ohms)}"
    )


def _line(text: str, found: re.Match[str]) -> int:
    return text.count("\n", 0, found.start()) + 1


def _described(impedances: Complexes) -> str:
    ends = dict.fromkeys(f"{end(impedances.real):.4g}" for end in (np.min, np.max))
    return f"{' to '.join(ends)} Ω"
