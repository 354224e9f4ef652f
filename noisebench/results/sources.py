"""Whatever `fit` and `convert` are pointed at: a file, a folder of files, a run or a lot."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from noisebench.analysis.analyse import analyse
from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.core.measurements import MEASUREMENTS, Measurement, fitted_as
from noisebench.core.notices import Notice
from noisebench.core.options import options_of
from noisebench.core.view import Analysis
from noisebench.formats.joining import join
from noisebench.formats.magnitudes import require_plausible
from noisebench.formats.options import Reading, Scales
from noisebench.formats.reading import read_file, read_files
from noisebench.results.lots.sites import read_sites
from noisebench.results.lots.summary import summarise
from noisebench.results.settings import as_given, read_as, require_known, settings_of, unused
from noisebench.store.folder import RunFolder, is_run_folder, with_status


def measurement_of(data: Data) -> Measurement | None:
    """The measurement that these columns are for; None where they do not show it."""
    return next((each for each in MEASUREMENTS.values() if each.load("recognises")(data)), None)


def fit_source(
    measurement: Measurement | None,
    source: Data | Sequence[Path],
    settings: Mapping[str, str],
    shared: bool = False,
) -> Analysis:
    """Analyse a table, a path, or several joined. With no measurement, the one that it shows.

    A setting that is not used is refused; if other fits have `shared` it, that is only a notice.
    """
    given = as_given(settings, measurement)
    if not isinstance(source, Data) and len(source) == 1 and _is_lot(source[0]):
        name, analysis = str(source[0]), _fit_lot(measurement, RunFolder(source[0]), given)
    else:
        name, analysis = _fit_table(measurement, source, given)
    idle = unused(given, measurement, name)
    if idle and not shared:
        raise InputError(idle[0])
    return analysis.telling([*idle, *analysis.notices])


def _fit_table(
    wanted: Measurement | None, source: Data | Sequence[Path], settings: Mapping[str, str]
) -> tuple[str, Analysis]:
    if isinstance(source, Data):
        data = require_plausible(source.with_settings(settings))
    else:
        data = _open(source, settings)
    shown = wanted if wanted and wanted.load("recognises")(data) else measurement_of(data)
    asked, wanted = wanted, _agreed(wanted, shown, data.source, settings)
    stand_ins = (each for each in MEASUREMENTS.values() if each.stands_in_for == wanted.fit)
    chosen = next((each for each in stand_ins if each.load("recognises")(data)), wanted)
    try:
        analysis = analyse(chosen.name, data)
    except MemoryError:
        raise InputError(Notice("out-of-memory", source=data.source)) from None
    if chosen.name == "spectrum" and chosen is not asked:
        analysis = analysis.telling([Notice("spectrum-no-bias"), *analysis.notices])
    # A run was written by us, and gives the very result that it stored.
    if not isinstance(source, Data) and not all(map(_is_run, source)):
        analysis.result["read_as"] = read_as(data, settings_of(wanted))
    return data.source, analysis


def _fit_lot(wanted: Measurement | None, lot: RunFolder, settings: Mapping[str, str]) -> Analysis:
    """All its sites anew. Nothing in its folder changes."""
    _agreed(wanted, MEASUREMENTS[lot.start["measurement"]], str(lot.path), settings)
    sites = read_sites(lot, {**settings, "card_out": ""})  # no site writes a kit of its own
    if not any(site.estimates or site.below for site in sites):
        causes = (site.outcome.ending.notices for site in sites if site.outcome)
        cause = next((told[-1] for told in causes if told), None)
        raise InputError(cause or f"{lot.path} holds no results. `noisebench show` says why.")
    return summarise(lot, sites)


def _agreed(
    wanted: Measurement | None, shown: Measurement | None, source: str, settings: Mapping[str, str]
) -> Measurement:
    """A stand-in takes any spectrum, and what it recognises may lack only a setting."""
    if not (wanted := wanted or (shown and fitted_as(shown.fit))):
        raise InputError(Notice("unknown-measurement", source=source))
    if shown and shown.fit != wanted.fit and not (wanted.stands_in_for or shown.stands_in_for):
        facts = {"source": source, "holds": shown.holds, "fit": shown.fit}
        raise InputError(Notice("other-measurement", **facts))
    require_known(settings, wanted)
    return wanted


def open_for_export(paths: Sequence[Path], settings: Mapping[str, str]) -> Data:
    """Data whose header holds wherever it is written, and on reading it again."""
    data = open_data(paths, settings)
    links, spent = data.links(), options_of(Reading)
    header = {
        key: str(links[key].absolute()) if key in links else value
        for key, value in data.header.items()
        if key not in spent and (key in links or value not in data.siblings)
    }
    return replace(data, header=header)


def open_data(paths: Sequence[Path], settings: Mapping[str, str]) -> Data:
    """A fact stays in the header for a later fit. How to read the file must count here."""
    data = _open(paths, given := as_given(settings))
    at_once = {*options_of(Scales), *data.columns}
    if idle := unused({key: given[key] for key in given if key in at_once}, None, data.source):
        raise InputError(idle[0])
    return replace(data, header={key: str(value) for key, value in data.header.items()})


def _is_run(path: Path) -> bool:
    return os.path.isdir(path) and is_run_folder(path)  # noqa: PTH112 (it never raises)


def _is_lot(path: Path) -> bool:
    return _is_run(path) and RunFolder(path).is_lot


def _open(paths: Sequence[Path], settings: Mapping[str, str]) -> Data:
    first, *others = paths
    source = f"{first} and {len(others)} more"
    if others and any(map(os.path.isdir, paths)):
        return join([_open([path], settings) for path in paths], source).with_settings(settings)
    if others:
        return with_status(read_files(paths, settings, source))
    if _is_lot(first):
        raise InputError(Notice("lot-not-data", path=str(first)))
    if not _is_run(first):
        return with_status(read_file(first, settings))
    if (data := RunFolder(first).data()) is None:
        raise InputError(f"{first} holds no points. `noisebench show` says why.")
    return data.with_settings(settings)
