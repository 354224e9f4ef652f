import argparse
from typing import TYPE_CHECKING

from noisebench.commands import _options
from noisebench.commands._output import print_analysis
from noisebench.commands._running import conclude, perform

if TYPE_CHECKING:
    from noisebench.bench.profile.load import Job

HELP = "make a whole measurement"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("profile", help="a TOML file, a shipped name, or a run folder to repeat")
    _options.add_run_options(parser)
    parser.add_argument(
        "--dry-run",
        action="store_true",
        help="play it on the simulated bench; print the plan, the highest bias and the time",
    )


def main(options: argparse.Namespace) -> int:
    from noisebench.bench.profile.load import load_job
    from noisebench.bench.running.session import Request

    job = load_job(options.profile, _options.overrides(options))
    if options.dry_run:
        return _dry_run(job, options.json)
    return conclude(perform(Request(job, options.out, options.yes), options), options)


def _dry_run(job: "Job", as_json: bool) -> int:
    from noisebench.bench.events import Controls
    from noisebench.bench.setup.dry_run import dry_run

    plan, exit_code = dry_run(job, Controls())
    print_analysis(plan, as_json)
    return exit_code
