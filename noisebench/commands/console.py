import argparse

from noisebench.commands import _options, run
from noisebench.commands._running import conclude, wants_console
from noisebench.core.errors import InputError

HELP = "open the console; the word itself may be left out"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("profile", nargs="?", help="run this at once, in place of the picker")
    _options.add_run_options(parser)
    parser.set_defaults(dry_run=False)


def main(options: argparse.Namespace) -> int:
    if options.profile:
        return run.main(options)
    if not wants_console(options):
        raise InputError(
            "The console needs a terminal (ssh -t). Without one, try "
            "`noisebench run demo-nf --yes`, or see `noisebench --help`."
        )
    if options.set or options.out or options.yes or options.seed is not None:
        raise InputError("--set, --seed, --out and --yes need a profile. Name one.")
    from noisebench.tui.launch import open_console

    outcome = open_console()
    return conclude(outcome, options) if outcome else 0
