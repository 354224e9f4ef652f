"""One data set from several files, such as one for each bias."""

import filecmp
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from noisebench.core.data import Data, end_to_end
from noisebench.core.errors import InputError
from noisebench.core.notices import Notice
from noisebench.formats.series import CAPTURE
from noisebench.formats.spectrum import density_name
from noisebench.formats.tables.headings import CURRENTS, split_name

_MUST_AGREE = (
    *("device", "name", "window", "gummel", "amplifier", "source_resistor_ohm"),
    *("frequency_Hz", "tox_m", "c_p_F", "r_ohm", "c_F", "card", "card_name", "model"),
)
_SIZE = ("width_m", "length_m")
_TEMPERATURE_SPREAD = 2.0
_APART = "If they are separate measurements, name the files themselves, without --join."


def is_result(data: Data) -> bool:
    return bool(density_name(data)) or "nf_dB" in data.columns


def join(parts: Sequence[Data], source: str) -> Data:
    """Files that are not spectra or noise figures, beside some that are, only support them."""
    main = list(filter(is_result, parts)) or list(parts)
    used = {path.resolve() for part in main for path in part.links().values()}
    used |= {Path(part.source).resolve() for part in main}
    unused = [part.source for part in parts if Path(part.source).resolve() not in used]
    notices = [Notice("file-left-out", source=name) for name in unused]
    if len(main) == 1:
        return main[0].with_notices(*notices)
    common = common_header(main, source)
    tables = [part.with_constants(_own_numbers(part, common.header)) for part in main]
    for part in main:
        _require_alike(part, main[0])
    data = end_to_end(tables)
    columns, rows = dict(data.columns), list(map(len, main))
    if "bias" in columns:  # each run numbers its own from the start
        starts = np.cumsum([0, *(part.columns["bias"].max() + 1 for part in main[:-1])])
        columns["bias"] = columns["bias"] + np.repeat(starts, rows)
    if lost := {name: None for table in tables for name in table.columns if name not in columns}:
        notices.append(Notice("columns-not-shared", names=list(lost)))
    if density_name(main[0]) and _spans_differ(main) and "span_Hz" not in columns:
        columns["span_Hz"] = np.repeat([np.nanmax(part.columns["f_Hz"]) for part in main], rows)
    joined = replace(common, columns=columns, folder=data.folder, origins=data.origins)
    return joined.with_notices(*data.notices, *notices)


def _require_alike(part: Data, first: Data) -> None:
    def essentials(data: Data) -> list[str]:
        wanted = (*CURRENTS, "ic_A", "f_Hz", "nf_dB", density_name(data))
        return sorted(name for name in data.columns if name in wanted)

    if density_name(part) and not part.columns.keys() & CURRENTS:
        raise InputError(
            f'{part.source} does not give its bias. Add a line such as "# ib_A = 1e-6", '
            "or put it in the name, as in ib_1uA.csv."
        )
    if essentials(part) != essentials(first) or not essentials(part):
        raise InputError(
            f"{part.source} has {', '.join(part.columns)}, but {first.source} has "
            f"{', '.join(first.columns)}: they do not form one data set. {_APART}"
        )


def common_header(parts: Sequence[Data], source: str) -> Data:
    links = _shared_links(parts)
    headers = [{**part.header, **own} for part, own in zip(parts, links, strict=True)]
    # MOSFETs of several sizes are fitted together.
    several_sizes = any(len({_comparable(h[k]) for h in headers if k in h}) > 1 for k in _SIZE)
    may_differ = {"name": several_sizes, "source_resistor_ohm": all(map(density_name, parts))}
    common, notices = {}, []
    for key in dict.fromkeys(key for header in headers for key in header):
        having = [(part, h[key]) for part, h in zip(parts, headers, strict=True) if key in h]
        values = [_comparable(value) for _, value in having]
        other = next((having[i] for i, value in enumerate(values) if value != values[0]), None)
        if key == "temperature_K" and other:
            temperatures = [part.number(key) for part, _ in having]
            common[key] = f"{np.mean(temperatures):.6g}"
            if np.ptp(temperatures) > _TEMPERATURE_SPREAD:
                notices.append(
                    Notice("temperatures-differ", ends_K=sorted(temperatures)[:: len(having) - 1])
                )
        elif other and key in _MUST_AGREE and not may_differ.get(key):
            raise InputError(
                f"{key} is {having[0][1]} in {having[0][0].source}, but {other[1]} in "
                f"{other[0].source}: they do not form one data set. {_APART}"
            )
        elif key == "simulated":
            common[key] = "true" if "true" in values else "false"
        elif key == "status" and other:
            common[key] = max(value for _, value in having)  # "uncalibrated" sorts last
        elif key in _SIZE and several_sizes and len(having) < len(parts):
            raise InputError(f"Only some of the files give {key}. Add it to each. {_APART}")
        elif not other and key != CAPTURE and (key != "averages" or len(having) == len(parts)):
            common[key] = having[0][1]
    if lost := sorted({key for own in links for key in own} - common.keys() - {CAPTURE}):
        notices.append(Notice("links-not-shared", keys=lost))
    return Data(source, common, {}, notices=tuple(notices))


def _shared_links(parts: Sequence[Data]) -> list[dict[str, str]]:
    """Each part's linked files. A run keeps its own copy of each, and copies count as one.

    Runs of one device also have a Gummel plot each, of which the longest serves all.
    """
    links = [{key: path.resolve() for key, path in part.links().items()} for part in parts]
    if all("status" in part.header and "gummel" in part.links() for part in parts):
        longest = max((own["gummel"] for own in links), key=lambda path: path.stat().st_size)
        links = [own | {"gummel": longest} for own in links]

    def first_copy(key: str, path: Path) -> Path:
        named = (own[key] for own in links if key in own)
        return next(other for other in named if other == path or _same_content(other, path))

    return [{key: str(first_copy(key, path)) for key, path in own.items()} for own in links]


def _same_content(one: Path, other: Path) -> bool:
    if not (one.is_dir() and other.is_dir()):
        return filecmp.cmp(one, other, shallow=False)
    names = {path.name for folder in (one, other) for path in folder.iterdir()}
    pairs = [(one / name, other / name) for name in names]
    return all(a.exists() and b.exists() and _same_content(a, b) for a, b in pairs)


def _comparable(value: str) -> float | str:
    try:
        return float(value)
    except ValueError:
        return value.lower()


def _own_numbers(part: Data, common: Mapping[str, str]) -> dict[str, float]:
    """Those in its header that the others do not share."""
    return {
        key: part.number(key)
        for key in part.header
        if key not in common and (split_name(key)[1] or key in ("averages", "voltage_gain", *_SIZE))
    }


def _spans_differ(parts: Sequence[Data]) -> bool:
    """Whether a bias is spread over several files. Twice over the same span is refused."""
    name = next(name for name in CURRENTS if name in parts[0].columns)
    seen: dict[tuple[object, float], Data] = {}
    for part in parts:
        size = tuple(_comparable(part.header.get(key, "")) for key in _SIZE)
        for bias in np.unique(part.columns[name]):
            top = float(part.columns["f_Hz"][part.columns[name] == bias].max(initial=0))
            if (other := seen.setdefault(((size, float(bias)), top), part)) is not part:
                raise InputError(
                    f"{other.source} and {part.source} both hold {name} = {bias:g} up to "
                    f"{top:g} Hz. Keep one of them. {_APART}"
                )
    return len({bias for bias, _ in seen}) < len(seen)
