import argparse
from pathlib import Path

from noisebench.commands import _options
from noisebench.commands._output import print_outcome

HELP = "show a stored run or lot"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", type=Path, help="a run or lot folder")
    _options.add_output(parser)


def main(options: argparse.Namespace) -> int:
    from noisebench.results.lots.summary import open_outcome

    print_outcome(open_outcome(options.run), options.json)
    return 0
