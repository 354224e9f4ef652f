"""Each trap over bias: ΔI/I, capture and emission times, and a MOSFET trap's depth."""

import itertools
from collections.abc import Sequence
from string import ascii_uppercase

import numpy as np

from noisebench.analysis.traps.options import Options
from noisebench.analysis.traps.records import SYMBOLS, Record
from noisebench.analysis.traps.wording import Point, estimate, percent, traps_json, with_percent
from noisebench.core.arrays import Floats
from noisebench.core.devices import DEVICES
from noisebench.core.notices import Notice
from noisebench.core.units import format_quantity, format_uncertain, unit_of
from noisebench.core.view import Analysis, Axis, Plot, Series, Table
from noisebench.fit.constants import thermal_voltage
from noisebench.fit.traps.following import depth_in_oxide, follow

_MISFIT = 3.0
_USEFUL = 0.25  # of the oxide: the largest σ of a depth
_TIMES = ("capture", "emission")


def over_bias(records: Sequence[Record], options: Options) -> Analysis:
    """Empty unless a bias is known for all, and varies."""
    swept = next((name for name in SYMBOLS if _varies(records, name)), None)
    if swept is None:
        return Analysis({"traps_over_bias": None})
    held = next((n for n in ("vds_V", "vce_V") if n != swept and _varies(records, n)), None)

    def sweep_of(record: Record) -> float:
        return round(record.bias[held], 2) if held else 0.0

    ordered = sorted(records, key=lambda record: (sweep_of(record), abs(record.bias[swept])))
    sweeps = (list(sweep) for _, sweep in itertools.groupby(ordered, sweep_of))
    followed, notices, withheld = [], list[Notice](), {}
    for index, points in enumerate(track for sweep in sweeps for track in _tracks(sweep, swept)):
        name = ascii_uppercase[index % 26] * (1 + index // 26)
        depth, concerns = _depth(name, points, records[0].unit, options)
        if concerns and depth["depth_over_tox"] is None:
            withheld[f"traps_over_bias.{index}.depth_over_tox"] = concerns[0].code
        followed.append({"name": name, **depth, "points": points})
        notices += concerns
    result = {"traps_over_bias": followed}
    if not followed:
        return Analysis(result)
    tables = (_times_table(followed, swept, held), *_depth_table(followed))
    plots = tuple(_plots(followed, swept))
    return Analysis(result, (), plots, tables, notices=tuple(notices), withheld=withheld)


def _varies(records: Sequence[Record], name: str) -> bool:
    values = [record.bias.get(name, np.nan) for record in records]
    return bool(np.ptp(values) > 0.005 * np.abs(values).max())


def _tracks(records: Sequence[Record], swept: str) -> list[list[Point]]:
    points = [[{**record.bias, **trap} for trap in traps_json(record)] for record in records]
    # ΔI/I changes less with bias than ΔI does.
    size = "relative_step" if all(record.size for record in records) else f"step_{records[0].unit}"
    keys = (size, "capture_time_s", "emission_time_s")
    features = [np.log([[point[key] for key in keys] for point in traps]) for traps in points]
    biases = np.abs([record.bias[swept] for record in records])
    positions = np.log(np.maximum(biases, 1e-18)) if unit_of(swept) == "A" else biases
    tracks = follow(positions.tolist(), features)
    return [[points[bias][trap] for bias, trap in track] for track in tracks]


def _column(points: Sequence[Point], key: str) -> Floats:
    return np.array([point.get(key) for point in points], float)


def _times(points: Sequence[Point], kind: str) -> tuple[Floats, Floats]:
    return _column(points, f"{kind}_time_s"), _column(points, f"{kind}_time_sigma_s")


def _depth(
    name: str, points: list[Point], unit: str, options: Options
) -> tuple[Point, list[Notice]]:
    """With V_gs counted towards inversion."""
    keys = ("depth_over_tox", "depth_over_tox_sigma", "depth_m", "depth_sigma_m")
    gate = _column(points, "vgs_V")
    if not np.ptp(gate) > 0:
        return dict.fromkeys(keys), []
    device = DEVICES.get((options.device or "").lower())
    if gate.mean() < 0 and not (device and device.field_effect and device.control.sign > 0):
        gate = -gate
    (capture, of_capture), (emission, of_emission) = (_times(points, kind) for kind in _TIMES)
    size = _column(points, f"step_{unit}") / _column(points, "relative_step")
    current = 1 / size if unit == "ohm" else size
    if not np.isfinite(current).all():
        current = np.abs(_column(points, "id_A"))
    if not np.all(current > 0):
        return dict.fromkeys(keys), [Notice("trap-depth-needs-current")]
    depth, depth_sigma, misfit = depth_in_oxide(
        gate,
        current,
        abs(points[0].get("vds_V", 0.0)),
        np.log(capture / emission),
        np.hypot(of_capture / capture, of_emission / emission),
        thermal_voltage(options.kelvin),
    )
    if not depth_sigma < _USEFUL:
        return dict.fromkeys(keys), [Notice("trap-depth-unresolved", trap=name)]
    notices = []
    if not options.temperature_K:
        notices.append(Notice("temperature-assumed", temperature_K=options.kelvin))
    if misfit > _MISFIT:
        notices.append(Notice("trap-depth-misfit", trap=name, misfit=misfit))
    if not -3 * depth_sigma < depth < 1 + 3 * depth_sigma:
        notices.append(Notice("trap-outside-oxide", trap=name, depth_over_tox=depth))
    tox = options.tox_m
    values = (depth, depth_sigma, tox and tox * depth, tox and tox * depth_sigma)
    return dict(zip(keys, values, strict=True)), notices


def _times_table(followed: list[Point], swept: str, held: str | None) -> Table:
    names = [swept, *filter(None, [held])]
    rows = tuple(
        (
            trap["name"],
            *(format_quantity(point[name], unit_of(name)) for name in names),
            percent(point["relative_step"]),
            *(with_percent(estimate(point, f"{kind}_time")) for kind in _TIMES),
        )
        for trap in followed
        for point in trap["points"]
    )
    columns = ("Trap", *(SYMBOLS[name] for name in names), "ΔI/I", "Capture time", "Emission time")
    return Table("Traps over bias", columns, rows)


def _depth_table(followed: list[Point]) -> list[Table]:
    rows = tuple(
        (
            trap["name"],
            format_uncertain(trap["depth_over_tox"], trap["depth_over_tox_sigma"]),
            format_uncertain(trap["depth_m"] * 1e9, trap["depth_sigma_m"] * 1e9, "nm")
            if trap["depth_m"]
            else "–",
        )
        for trap in followed
        if trap["depth_over_tox"] is not None
    )
    columns = ("Trap", "x/t_ox", "From the channel")
    return [Table("Depth in the oxide", columns, rows)] if rows else []


def _plots(followed: list[Point], swept: str) -> list[Plot]:
    times, steps = [], []
    for colour, trap in enumerate(followed):
        points = trap["points"]
        x = np.abs(_column(points, swept))
        for offset, kind in enumerate(_TIMES):
            y, sigma = _times(points, kind)
            label, shade = f"{trap['name']} {kind}", 2 * colour + offset
            times += [Series(label, x, y, "points", sigma, shade), Series("", x, y, colour=shade)]
        if np.isfinite(share := 100 * _column(points, "relative_step")).all():
            steps += [Series(trap["name"], x, share, "points", colour=colour)]
            steps += [Series("", x, share, colour=colour)]
    axis = Axis(SYMBOLS[swept], unit_of(swept), log=unit_of(swept) == "A")
    plots = [Plot("Capture and emission times", axis, Axis("τ", "s", log=True), tuple(times))]
    if steps:
        plots.append(Plot("Steps over bias", axis, Axis("ΔI/I", "%"), tuple(steps)))
    return plots
