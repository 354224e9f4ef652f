import argparse

from noisebench.commands import _options
from noisebench.commands._output import print_json

HELP = "write a run, a lot or a comparison as HTML, PNG, SVG, CSV or .mdm"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _options.add_paths(parser, "run", "a run or lot folder; several are compared")
    _options.add_file(parser, "--out", "its suffix sets the format (RUN/report.html)")
    parser.add_argument("--format", default="", help="html, png, svg, csv or mdm")
    _options.add_json(parser)


def main(options: argparse.Namespace) -> int:
    from noisebench.results.report.export import write_report

    path = write_report(options.runs, options.out, options.format)
    if options.json:
        print_json({"report": str(path)})
    else:
        print(path)
    return 0
