import argparse
from pathlib import Path

from noisebench.commands import _options
from noisebench.commands._output import print_outcome

HELP = "show a stored run"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", type=Path, help="a run folder")
    _options.add_output(parser)


def main(options: argparse.Namespace) -> int:
    from noisebench.bench.outcome import read_outcome
    from noisebench.bench.store import RunFolder

    print_outcome(read_outcome(RunFolder(options.run)), options.json)
    return 0
