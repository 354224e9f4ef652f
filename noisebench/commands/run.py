import argparse

from noisebench.commands import _options
from noisebench.commands._running import conclude, perform

HELP = "make a whole measurement"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("profile", help="a TOML file, a shipped name, or a run folder to repeat")
    _options.add_run_options(parser)


def main(options: argparse.Namespace) -> int:
    from noisebench.bench.profile.load import load_job
    from noisebench.bench.session import Request

    job = load_job(options.profile, _options.overrides(options))
    return conclude(perform(Request(job, options.out, options.yes), options), options)
