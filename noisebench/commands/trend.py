import argparse
from pathlib import Path

from noisebench.commands import _options
from noisebench.commands._output import print_analysis

HELP = "chart an estimate or a check over the runs' dates, and name a drift or a step"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _options.add_search(parser)
    parser.add_argument(
        "--estimate",
        default="",
        metavar="NAME",
        help="such as rbb_ohm or kf, or a check: through, floor, rc-cell (the headline)",
    )
    parser.add_argument(
        "--report", "--out", type=Path, metavar="FILE", help="also write .html, .png, .svg or .csv"
    )
    _options.add_output(parser)


def main(options: argparse.Namespace) -> int:
    from noisebench.results.history.trend import trend

    found = trend(_options.found_runs(options), options.estimate)
    if options.report:
        from noisebench.results.report.export import write_fit_report

        write_fit_report(found, f"{found.plots[0].title} over time", options.report)
    print_analysis(found, options.json, always_plot=True)
    return 0
