import argparse
import contextlib
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from noisebench.commands import _options
from noisebench.commands._output import print_json, print_parts, warn
from noisebench.commands._running import conclude_all, order_from, perform
from noisebench.core.errors import InputError

if TYPE_CHECKING:
    from noisebench.bench.selftest.session import Report

HELP = "prove each driver against its instrument, with resistors in place of a device"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "profile", help="a TOML file, a shipped name, or a stored selftest.json to play again"
    )
    _options.add_run_options(parser)


def main(options: argparse.Namespace) -> int:
    path = Path(options.profile)
    stored = path if path.suffix.lower() == ".json" else path / "selftest.json"
    replays = stored == path or stored.is_file()
    if replays:
        report = _replay(stored, options)
    else:
        ends = perform([order_from(options, options.profile, kind="selftest")], options)
        if not (ends and ends[0].report):
            return conclude_all(ends, options)
        report = ends[0].report
    with contextlib.suppress(OSError):  # the terminal may be gone
        if report.message and (options.json or not sys.stdout.isatty()):
            warn(report.message)
        if options.json:
            print_json(report.to_dict())
        else:
            from noisebench.tui.plain.selftest import report_parts

            print_parts(report_parts(report, replays))
    return report.exit_code


def _replay(path: Path, options: argparse.Namespace) -> "Report":
    from noisebench.bench.events import Controls
    from noisebench.bench.selftest.replay import replay
    from noisebench.tui.plain.operator import PlainOperator

    if options.out or _options.overrides(options):
        raise InputError(f"{path} is played as it was recorded. Leave out --out, --set and --seed.")
    controls = Controls()
    return replay(path, PlainOperator(controls), controls)
