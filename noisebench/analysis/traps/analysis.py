"""Time records: the levels and traps in each, and each trap over bias."""

from dataclasses import replace
from typing import Any

from noisebench.analysis.traps.concerns import verified
from noisebench.analysis.traps.options import Options
from noisebench.analysis.traps.over_bias import over_bias
from noisebench.analysis.traps.plots import record_plots
from noisebench.analysis.traps.records import Record, read_records
from noisebench.analysis.traps.wording import (
    Point,
    estimate,
    levels_json,
    percent,
    traps_json,
    with_percent,
)
from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.core.notices import Notice
from noisebench.core.options import read_options
from noisebench.core.units import format_quantity
from noisebench.core.view import Analysis, Estimate, Table

_FIGURES = ("Step", "High dwell", "Low dwell")
_RARE = 0.02  # of the ways out of a level


def analyse(data: Data) -> Analysis:
    options = read_options(Options, data.header, data.source)
    records = [verified(record) for record in read_records(data, options)]
    main, several = _chosen(records, options.shown_record), len(records) > 1
    notices = [
        Notice(notice.code, **notice.values, record=record.label or f"record {number}")
        if several
        else notice
        for number, record in enumerate(records, 1)
        for notice in record.notices
    ]
    followed = over_bias(records, options)
    result = {
        **_found_json(main),
        "records": [_record_json(record) for record in records],
        **followed.result,
    }
    where = f" at {main.label}" if several and main.label else ""
    plots = [replace(plot, title=plot.title + where) for plot in record_plots(main)]
    tables = (*_traps_table(main, where), *_levels_table(main, where), _records_table(records))
    largest = _estimates(traps_json(main)[0], main.unit) if main.traps else {}
    lines = zip(_FIGURES, map(with_percent, largest.values()), strict=False)
    others = [("Others", _none_over(main))] if main.found.levels else []
    return Analysis(
        result,
        (("Traps", _count(main)), *lines, *others),
        (*plots, *followed.plots),
        (*tables, *followed.tables),
        estimates=largest,
        notices=(*notices, *followed.notices),
        withheld={
            **dict.fromkeys(("traps", "levels") if main.withheld else (), main.withheld),
            **dict.fromkeys(("traps", "defect_levels") if main.uncounted else (), main.uncounted),
            **followed.withheld,
        },
    )


def _count(record: Record) -> str:
    if record.withheld:
        return "withheld"
    if record.uncounted:
        return f"withheld, {len(record.found.levels)} levels"
    larger = [f"1 with {levels} levels" for levels in record.found.defects if levels > 2]
    counts = [str(len(record.traps))] * bool(record.traps) + larger
    return " + ".join(counts) or _none_over(record)


def _none_over(record: Record) -> str:
    """A record that never changes does not tell what its meter resolves."""
    return f"none over {_clear_step(record)}" if record.found.clear_step else "none seen"


def _clear_step(record: Record) -> str:
    return format_quantity(record.found.clear_step, record.symbol, 2)


def _found_json(record: Record) -> dict[str, Any]:
    bound = {f"clear_step_{record.unit}": None if record.withheld else record.found.clear_step}
    found = {
        "traps": traps_json(record),
        "levels": levels_json(record),
        "defect_levels": list(record.found.defects),
    }
    if record.uncounted:
        return dict.fromkeys(found) | {"levels": found["levels"]} | bound
    return (dict.fromkeys(found) if record.withheld else found) | bound


def _chosen(records: list[Record], number: int | None) -> Record:
    """The record that is shown, and that `traps` describes."""
    if number:
        if number > len(records):
            raise InputError(Notice("no-such-record", number=number, records=len(records)))
        return records[number - 1]
    return max(records, key=_richness)


def _richness(record: Record) -> tuple[int, bool, float]:
    clarity = sum(trap.step / record.found.edge_noise for trap in record.traps)
    return len(record.found.levels), bool(record.withheld), clarity


def _record_json(record: Record) -> dict[str, Any]:
    return {
        **record.bias,
        "samples": len(record.values),
        "sample_rate_Hz": 1 / record.interval,
        "resolution_s": record.found.resolution,
        "lines_Hz": list(record.found.lines),
        **_found_json(record),
    }


def _estimates(trap: Point, unit: str) -> dict[str, Estimate]:
    units = {"step": unit, "high_dwell": "s", "low_dwell": "s"}
    return {name: estimate(trap, name, own) for name, own in units.items()}


def _traps_table(record: Record, where: str) -> list[Table]:
    rows, noise = [], []
    for number, trap in enumerate(traps_json(record), 1):
        figures = map(with_percent, _estimates(trap, record.unit).values())
        edges = f"{trap['transitions']}{', in bursts' if trap['bursts'] else ''}"
        rows.append((str(number), *figures, edges))
        corner = format_quantity(trap["corner_Hz"], "Hz")
        plateau = format_quantity(trap[f"plateau_{record.unit}2_per_Hz"], f"{record.symbol}²/Hz")
        noise.append((str(number), percent(trap["relative_step"]), corner, plateau))
    tables = [
        Table(f"Traps in the record{where}", ("Trap", *_FIGURES, "Transitions"), tuple(rows)),
        Table("The noise of each trap", ("Trap", "ΔI/I", "Corner", "Plateau"), tuple(noise)),
    ]
    return tables if rows else []


def _levels_table(record: Record, where: str) -> list[Table]:
    levels = record.found.levels
    rows = tuple(
        (
            str(number),
            format_quantity(level.value - levels[0].value, record.symbol),
            with_percent(estimate(point, "dwell")),
            percent(level.share),
            ", ".join(
                f"{to} ({100 * share:.0f} %)"
                for to, rate in enumerate(level.rates, 1)
                if (share := rate * level.dwell) > _RARE
            ),
        )
        for number, (level, point) in enumerate(zip(levels, levels_json(record), strict=True), 1)
    )
    heads = ("Level", "Over the lowest", "Dwell", "Of the time", "Goes to")
    return [Table(f"Levels in the record{where}", heads, rows)] if len(rows) > 2 else []


def _records_table(records: list[Record]) -> Table:
    rows = tuple(
        (
            record.label or str(number),
            format_quantity(len(record.values) * record.interval, "s"),
            format_quantity(1 / record.found.resolution, "S/s"),
            _count(record),
            "–" if record.withheld else _clear_step(record),
            _lines(record.found.lines),
        )
        for number, record in enumerate(records, 1)
    )
    columns = ("Record", "Length", "Fitted at", "Traps", "Clear step", "Hum")
    return Table("Time records", columns, rows)


def _lines(lines: tuple[float, ...]) -> str:
    more = f", {len(lines) - 1} more" if len(lines) > 1 else ""
    return format_quantity(lines[0], "Hz") + more if lines else "none"
