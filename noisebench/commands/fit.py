import argparse
from pathlib import Path

from noisebench.commands import _options
from noisebench.commands._output import print_json, print_parts
from noisebench.errors import CheckFailed

HELP = "analyse files or run folders"
_MEASUREMENTS = {"flicker": "flicker", "rbb": "noise-figure", "diode": "diode"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kind", choices=_MEASUREMENTS)
    parser.add_argument("path", type=Path, help="a data file or a run folder")
    parser.add_argument("--method", help="the estimator")
    parser.add_argument("--model", help="the device model")
    _options.add_set(parser, "a header key of the data")
    _options.add_output(parser)


def main(options: argparse.Namespace) -> int:
    from noisebench.bench.measurement import analyse
    from noisebench.bench.sources import open_data

    chosen = {key: value for key in ("method", "model") if (value := getattr(options, key))}
    data = open_data(options.path, _options.overrides(options) | chosen)
    analysis = analyse(_MEASUREMENTS[options.kind], data)
    if options.json:
        print_json(analysis.result)
    else:
        from noisebench.tui.text import analysis_parts

        print_parts(
            [*(["SIMULATED"] if analysis.result["simulated"] else []), *analysis_parts(analysis)]
        )
    return 0 if analysis.passed else CheckFailed.exit_code
