"""Whatever `fit` and `convert` are pointed at: a file, a folder of files, or a run folder."""

import difflib
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from noisebench.analysis.analyse import analyse
from noisebench.core.data import Data, Header
from noisebench.core.errors import InputError
from noisebench.core.measurements import FIT_NAMES
from noisebench.core.view import Analysis
from noisebench.formats.reading import READING_KEYS, read_file, read_files
from noisebench.results.reading_notes import read_as
from noisebench.store.folder import RunFolder, is_run_folder, with_status

_HOLDS = {
    "flicker": "a transistor's noise spectra",
    "noise-figure": "noise figures or S-parameters",
    "diode": "the noise of a diode or an RC cell",
}


def open_data(path: Path, overrides: Mapping[str, str] | None = None) -> Data:
    if not _is_run(path):
        return with_status(read_file(path, overrides))
    data = RunFolder(path).data()
    if data is None:
        raise InputError(f"{path} holds no points. `noisebench show` says why.")
    return data.with_header(overrides or {})


def measurement_of(data: Data) -> str | None:
    """The measurement that these columns are for; None where they do not show it."""
    names, header = data.columns.keys(), data.stated()
    if names & {"nf_dB", "s11_re"}:
        return "noise-figure"
    if names & {"s_ib_A2_per_Hz", "s_ic_A2_per_Hz", "s_id_A2_per_Hz"}:
        return "flicker"
    if names >= {"i_A", "s_i_A2_per_Hz"}:
        return "flicker"
    if "s_v_V2_per_Hz" not in names:
        return None
    if names & {"ib_A", "id_A"}:
        return "flicker"
    is_diode = header.get("device", "").lower() in ("diode", "rc-cell")
    return "diode" if is_diode or "i_A" in names or "amplifier" in header else None


def fit_paths(measurement: str, paths: Sequence[Path], overrides: Mapping[str, str]) -> Analysis:
    """Analyse one path, or several joined into one data set."""
    given = Header(overrides)
    data = _open_joined(paths, given)
    if measurement == "flicker" and _is_bare_capture(data):
        data = replace(data.siblings["capture"], header=data.header)
    _require_kind(data, measurement)
    try:
        analysis = analyse(measurement, data)
    except InputError as error:
        # What it lacks may be the very key that was mistyped.
        slips = _unused(given, only_slips=True)
        raise InputError(" ".join([str(error), *slips])) from None
    warnings = [*_unused(given, only_slips=False), *analysis.warnings]
    # A run was written by us, and gives the very result that it stored.
    notes = {} if all(map(_is_run, paths)) else {"read_as": read_as(data, given.asked)}
    return replace(analysis, result={**analysis.result, **notes, "warnings": warnings})


def open_for_export(paths: Sequence[Path], overrides: Mapping[str, str]) -> Data:
    """Data whose header holds wherever it is written, and on reading it again."""
    given = Header(overrides)
    data = _open_joined(paths, given)
    links = {key: str(path.absolute()) for key, path in data.links().items()}
    header = {
        key: links.get(key, value)
        for key, value in data.stated().items()
        if key not in (*READING_KEYS, "signal", "reference_ohm")
        and (key in links or value not in data.siblings)
    }
    return replace(data, header=header, warnings=(*_unused(given, True), *data.warnings))


def _is_run(path: Path) -> bool:
    return os.path.isdir(path) and is_run_folder(path)  # noqa: PTH112 (it never raises)


def _open_joined(paths: Sequence[Path], given: Header) -> Data:
    if len(paths) == 1:
        return open_data(paths[0], given)
    if folder := next(filter(os.path.isdir, paths), None):
        raise InputError(f"{folder} is a folder, and only files can be joined. Name the files.")
    return with_status(read_files(paths, given, f"{paths[0]} and {len(paths) - 1} more"))


def _is_bare_capture(data: Data) -> bool:
    """With no bias there is no 1/f law to fit, but there may be bursts to find."""
    return "capture" in data.siblings and not data.columns.keys() & {"ib_A", "id_A", "i_A"}


def _require_kind(data: Data, measurement: str) -> None:
    found, names = measurement_of(data), data.columns.keys()
    # A diode's own 1/f noise is a case for `fit flicker` too.
    if measurement == "flicker" and data.stated().get("device", "").lower() == "diode":
        found = "diode" if "amplifier" in data.stated() else "flicker"
    if found and found != measurement:
        raise InputError(
            f"{data.source} holds {_HOLDS[found]}. Use `noisebench fit {FIT_NAMES[found]}`."
        )
    if found:
        return
    if "f_Hz" not in names and names >= {"vbe_V", "ib_A", "ic_A"} and measurement == "flicker":
        raise InputError(
            f"{data.source} holds DC curves and no noise. Name it beside the spectra: "
            f"--set gummel={data.source}."
        )
    if "s_vin_V2_per_Hz" in names and measurement == "flicker":
        raise InputError(
            f"{data.source} holds a voltage that is referred to the input, which is no voltage at "
            "the analyzer. Give the noise as a current: S_ib, S_ic or S_id."
        )
    if "s_i_A2_per_Hz" in names and measurement == "flicker":
        raise InputError(
            f"{data.source} does not say which current's noise it holds. Head the column "
            "S_ib, S_ic or S_id, in the file or with --set columns=…."
        )
    if "s_v_V2_per_Hz" in names and measurement == "flicker":
        raise InputError(
            f"{data.source} is a voltage spectrum with no bias. Give the bias and the amplifier's "
            "gain, as in --set ib_A=1u --set ic_A=100u --set gain_V_per_A=1e6."
        )


def _unused(given: Header, only_slips: bool) -> list[str]:
    """A warning for each key given with --set that no reader or analysis asked for."""
    asked = {key.lower(): key for key in given.asked}
    warnings = []
    for key in sorted(given.given - given.asked):
        close = difflib.get_close_matches(key.lower(), asked, n=1, cutoff=0.8)
        if close or not only_slips:
            cure = f'Did you mean "{asked[close[0]]}"?' if close else "Check the key."
            warnings.append(f"--set {key} was not used. {cure}")
    return warnings
