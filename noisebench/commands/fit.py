import argparse
import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

from noisebench.commands import _options
from noisebench.commands._output import print_analysis, print_json, print_parts
from noisebench.core.errors import InputError
from noisebench.core.measurements import Measurement, fit_kinds, fitted_as
from noisebench.core.notices import Notice
from noisebench.core.options import Setting, use
from noisebench.core.progress import listening
from noisebench.core.words import printable, say

if TYPE_CHECKING:
    from noisebench.core.view import Analysis, Card
    from noisebench.results.batch import Fitted

HELP = "analyse files, runs or lots"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kind", choices=fit_kinds())
    _options.add_paths(
        parser, "path", "a data file, a run, a lot, or a folder with one file for each bias"
    )
    parser.add_argument("--join", action="store_true", help="fit the files or runs as one data set")
    parser.add_argument("--method", help="the estimator")
    parser.add_argument("--model", help="the device model")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="the folder for the card, or the fitted kit (a kit's goes to NAME-kit otherwise)",
    )
    _options.add_file(parser, "--report", "also write the plots: .html, .png or .svg")
    _options.add_set(parser, "a header key of the data; they are listed below")
    _options.add_output(parser)


def more_help(arguments: list[str]) -> str:
    from noisebench.results.settings import analysis_settings, reading_settings

    kinds = [kind for kind in fit_kinds() if kind in arguments] or fit_kinds()
    groups = {f"settings of fit {kind}": analysis_settings(fitted_as(kind)) for kind in kinds}
    groups["settings of the readers"] = reading_settings()
    lines = []
    for title, settings in groups.items():
        lines += ["", f"{title}:"] if settings else []
        for item in settings.values():
            usual = f"; {item.usual} unless given" if item.usual else ""
            text = f"{item.name:<25} {item.help} ({item.takes}{usual})"
            lines += textwrap.wrap(text, 79, initial_indent="  ", subsequent_indent=" " * 28)
    return "\n".join(lines)


def main(options: argparse.Namespace) -> int:
    from noisebench.results.batch import exit_code
    from noisebench.results.settings import require_known, settings_of
    from noisebench.results.sources import fit_source

    chosen = {key: value for key in ("method", "model") if (value := getattr(options, key))}
    measurement, overrides = fitted_as(options.kind), _options.overrides(options) | chosen
    require_known(overrides, measurement)
    many = len(options.paths) > 1 and not options.join
    if options.report and many:
        raise InputError("--report shows one fit. Name one file, or add --join to fit them as one.")
    if (report := options.report) and report.suffix.lower() not in (".html", ".png", ".svg"):
        raise InputError(f"{report} is no name for a report. End it in .html, .png or .svg.")
    if "card_out" in settings_of(measurement) and (options.out or "card_out" not in overrides):
        named = "" if options.out else f"{options.paths[0].stem or 'fitted'}-kit"
        own = "{path}-kit" if many else named
        overrides["card_out"] = use(Setting((options.out or Path()) / own))  # if it has a kit
    if many:
        return _fit_many(measurement, options.paths, overrides, options.json)
    with listening(lambda text: print(f"{text} …", file=sys.stderr, flush=True)):
        analysis = fit_source(measurement, options.paths, overrides)
    if options.out and not analysis.result.get("kit"):
        for name, card in _card_files(analysis).items():
            _write_card(options.out / f"{name}.lib", card)
    print_analysis(analysis, options.json)
    if options.report:
        from noisebench.results.report.export import write_fit_report

        first, *others = options.paths
        title = f"{first.name} and {len(others)} more" if others else first.name
        print(f"Wrote {write_fit_report(analysis, title, options.report)}", file=sys.stderr)
    return exit_code(analysis)


def _card_files(analysis: "Analysis") -> dict[str, "Card | None"]:
    """A lot has a file for each case, and for each of its subsites and temperatures."""
    if "groups" not in analysis.result:
        return {"model": next(iter(analysis.cards), None)}
    files: dict[str, Card | None] = {}
    cards = iter(analysis.cards)
    for group in analysis.result["groups"]:
        kelvin, cases = group["temperature_K"], group["cards"].items()
        kind = "".join(f"{part}-" for part in (group["subsite"], kelvin and f"{kelvin:g}K") if part)
        files |= {kind + name: next(cards) if text else None for name, text in cases}
    return files


def _write_card(path: Path, card: "Card | None") -> None:
    """With no card, an earlier device's must not pass for this one's."""
    from noisebench.core.files import is_ours, write_output, writing

    if card:
        write_output(path, card.content(), "a model card")
    elif is_ours(path, "a model card"):
        with writing(path):
            path.unlink()


def _fit_many(
    measurement: Measurement, paths: list[Path], overrides: dict[str, str], as_json: bool
) -> int:
    from noisebench.core.view import Analysis
    from noisebench.results.batch import fit_each, refuse_unused_by_all

    done = []
    for fitted in fit_each(measurement, paths, overrides):
        done.append(fitted)
        print(f"[{len(done)}/{len(paths)}] {printable(str(fitted.path))}", file=sys.stderr)
        if fitted.error:
            print(f"  {say(fitted.error)}", file=sys.stderr, flush=True)
    refuse_unused_by_all(done)
    apart = all(len(fitted.analysis.result.get("biases", ())) == 1 for fitted in done)
    overall = Analysis({}).telling([Notice("one-bias-each")] if apart else [])
    if as_json:
        entries = [
            {"path": f.path, "result": f.analysis.result or None, "error": f.error and say(f.error)}
            for f in done
        ]
        print_json({"results": entries, **overall.result})
    else:
        _print_summary(done, overall.warnings)
    return min((fitted.exit_code for fitted in done if fitted.exit_code), default=0)


def _print_summary(done: list["Fitted"], warnings: list[str]) -> None:
    from noisebench.core.view import Table
    from noisebench.tui.plain.text import plain, table

    labels = dict.fromkeys((label for each in done for label, _ in each.analysis.figures), "–")
    rows, notes, errors = [], [], []
    readings: dict[str, list[str]] = {}  # most files of a batch are headed alike
    for fitted in done:
        path, analysis = fitted.path, fitted.analysis
        marks = {"NOT FITTED": fitted.error, "FAILED": not analysis.passed}
        marks["SIMULATED"] = analysis.result.get("simulated")
        figures = (labels | dict(analysis.figures)).values()
        rows.append((str(path), *figures, " ".join(filter(marks.get, marks))))
        notes += [f"{path}: {warning}" for warning in analysis.warnings]
        errors += [f"✘ {say(fitted.error)}"] if fitted.error else []
        if lines := analysis.result.get("read_as"):
            readings.setdefault(lines[0], []).append(f"{path}. {' '.join(lines[1:])}")
    parts = {"yellow": [f"! {note}" for note in (*notes, *warnings)], "bold red": errors}
    parts[""] = [line for columns, files in readings.items() for line in (columns, *files)]
    title = f"{len(done) - len(errors)} of {len(done)} fitted"
    summary = table(Table(title, ("Path", *labels, ""), tuple(rows)))
    print_parts([summary, *(plain("\n".join(v), style) for style, v in parts.items() if v)])
