"""Two-port Touchstone files, one at each bias: S-parameters, and noise figures where given."""

import io
import math
import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from noisebench.core.arrays import Complexes, Floats
from noisebench.core.data import Data, end_to_end
from noisebench.core.errors import InputError
from noisebench.core.notices import Notice
from noisebench.formats.joining import common_header
from noisebench.formats.source import Source
from noisebench.formats.tables.lines import lines_of
from noisebench.formats.text import read_text
from noisebench.formats.touchstone.bias import BIAS_COLUMNS, facts_of
from noisebench.formats.touchstone.reference import reference_of, wave_definition

SUFFIXES = (".s2p", ".ts")
Z0 = 50.0
_PARAMETER = r"(?im)^([ \t]*#.*?\b)([yzgh])\b"


def read_networks(source: Source) -> Data:
    """One file or a folder of them, with a row for each bias and frequency.

    Where there are noise blocks the rows are noise figures, and the S-parameters are the table
    that the header key `s_parameters` names. S-parameters are referred to 50 Ω.
    """
    path, paths = source.path, [source.path]
    if path.is_dir():
        paths = sorted(item for item in path.iterdir() if item.suffix.lower() in SUFFIXES)
        if not paths:
            raise InputError(f"{path} holds no Touchstone files (.s2p). Check the path.")
    files = [_read_one(Source(str(item), item, source.given)) for item in paths]
    files.sort(key=lambda own: abs(own.number("ic_A", own.number("ib_A", 0.0))))
    facts = [own.without((*source.given, *BIAS_COLUMNS)) for own in files]
    common, every = common_header(facts, source.name), _join(files)
    data = replace(common, columns=every.columns, folder=path.parent)
    if noisy := [own.siblings["noise"] for own in files if own.siblings]:
        name = str(path.resolve())
        data = replace(data, columns=_join(noisy).columns, siblings={name: data})
        data = data.with_header({"s_parameters": name})
        if silent := [own.source for own in files if not own.siblings]:
            data = data.with_notices(Notice("no-noise-block", names=silent))
    return data.with_origins(every.origins).with_notices(*every.notices)


def _read_one(source: Source) -> Data:
    """Its S-parameters, with any noise block as the sibling `noise`."""
    text = read_text(source.path, source.options.encoding)
    lines, parsed = lines_of(text, source), _parse(text, source.path)
    reference, described = reference_of(lines, np.asarray(parsed.z0, complex))
    frequency, s = np.asarray(parsed.f, float), _at_50_ohm(parsed, reference, text)
    scattering = {"f_Hz": frequency}
    for row, column in np.ndindex(2, 2):
        scattering[f"s{row + 1}{column + 1}_re"] = s[:, row, column].real
        scattering[f"s{row + 1}{column + 1}_im"] = s[:, row, column].imag
    data = replace(facts_of(lines), columns=scattering).with_origins({"reference": described})
    if parsed.noise is None:
        return data
    noise = _noise_columns(parsed, reference, source)
    gain_db = 20 * np.log10(np.maximum(np.abs(s[:, 1, 0]), 1e-12))
    noise["gain_dB"] = np.interp(noise["f_Hz"], frequency, gain_db, math.nan, math.nan)
    return replace(data, siblings={"noise": replace(data, columns=noise)})


def _parse(text: str, path: Path) -> Any:
    # Not skrf.Network(path), which first tries to unpickle the file.
    from skrf import network
    from skrf.io.touchstone import Touchstone

    remedy = "Check that it is a two-port Touchstone file, saved whole."
    bare = "\n".join(line.partition("!")[0] for line in text.split("\n"))
    _require_one_network(bare, path)
    # Version 1 gives Y, Z, G and H over the reference, and scikit-rf scales them all as Z.
    normalised = None if "[version]" in bare.lower() else re.search(_PARAMETER, bare)
    stream = io.StringIO((re.sub(_PARAMETER, r"\1S", bare) if normalised else bare) + "\n")
    stream.name = path.name if re.fullmatch(r"\.(s\d+p|ts)", path.suffix.lower()) else "file.s2p"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            parsed = Touchstone(stream)
            if normalised and parsed.rank == 2 and len(parsed.f):
                parsed.s = getattr(network, f"{normalised[2].lower()}2s")(parsed.s, 1.0)
    except (ValueError, IndexError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} cannot be read as Touchstone ({error}). {remedy}") from None
    if parsed.rank != 2:
        raise InputError(f"{path} holds {parsed.rank}-port data. {remedy}")
    if not len(parsed.f):
        raise InputError(f"{path} holds no data. {remedy}")
    numbers = np.isfinite(parsed.s).all() and np.isfinite(parsed.f).all()
    if not (numbers and (np.diff(parsed.f) > 0).all() and (np.real(parsed.z0) > 0).all()):
        raise InputError(f"{path} has a value that is no number, or a repeated line. {remedy}")
    return parsed


def _require_one_network(bare: str, path: Path) -> None:
    """The format ignores later option lines, but one among the rows starts another file."""
    first, has_rows = None, False
    for number, words in enumerate((line.lower().split() for line in bare.split("\n")), 1):
        if words and words[0].startswith("#"):
            first = first or words
            if has_rows and words != first:
                raise InputError(
                    f"{path}, line {number}: the options change. Keep one network in a file."
                )
        elif words and first:
            has_rows = True


def _at_50_ohm(parsed: Any, reference: Complexes, text: str) -> Complexes:
    from skrf.network import renormalize_s

    if np.all(reference == Z0):
        return np.asarray(parsed.s, complex)
    waves: Any = wave_definition(text)
    return np.asarray(renormalize_s(parsed.s, reference, Z0, waves, waves), complex)


def _noise_columns(parsed: Any, ports: Complexes, source: Source) -> dict[str, Floats]:
    """F = F_min + (R_n/G_s)·|Y_s − Y_opt|²."""
    path, source_resistance = source.path, source.options.source_resistor_ohm or Z0
    block, reference = np.asarray(parsed.noise, float), float(ports[0, 0].real)
    if not np.allclose(ports[:, 0], reference):
        raise InputError(
            f"{path}: the port impedance is complex or changes with frequency, so the noise block "
            "has no reference. Export the file renormalised to 50 Ω."
        )
    if block.shape[1] != 5 or not np.isfinite(block).all() or (np.abs(block[:, 2]) >= 1).any():
        raise InputError(
            f"{path}: each line of the noise block must hold the frequency, F_min, |Γ_opt| (under "
            "1), its angle and R_n. Check that the frequencies of the S-parameters rise."
        )
    frequency, minimum_db, magnitude, degrees, resistance = block.T
    if parsed.version == "1.0":  # later versions give R_n in ohms
        resistance = resistance * reference
    best = magnitude * np.exp(1j * np.radians(degrees))
    distance = np.abs(1 / source_resistance - (1 - best) / (1 + best) / reference)
    factor = 10 ** (minimum_db / 10) + np.abs(resistance) * source_resistance * distance**2
    return {"f_Hz": frequency, "nf_dB": 10 * np.log10(factor), "nf_min_dB": minimum_db}


def _join(files: Sequence[Data]) -> Data:
    names = [name for name in BIAS_COLUMNS if any(name in own.header for own in files)]
    return end_to_end([f.with_constants({n: f.number(n, math.nan) for n in names}) for f in files])
