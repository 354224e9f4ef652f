import argparse

from noisebench.commands import _options
from noisebench.commands._output import print_analysis

HELP = "say whether runs differ by more than their uncertainty"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _options.add_paths(parser, "run", "two run or lot folders or more, or one lot")
    _options.add_output(parser)


def main(options: argparse.Namespace) -> int:
    from noisebench.results.compare import compare_runs

    print_analysis(compare_runs(options.runs), options.json)
    return 0
