import argparse
import shlex
import sys

from noisebench.commands import _options
from noisebench.core.errors import InputError

HELP = "serve the simulated instruments on loopback sockets"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True)
    serve = actions.add_parser("serve", help=HELP, description=HELP)
    serve.add_argument("profile", help="a TOML file or a shipped name")
    _options.add_file(
        serve, "--write-profile", "where to write the profile that reaches them, once they listen"
    )
    _options.add_file(serve, "--state", "keep JSON there that lists outputs_on")
    _options.add_set(serve)
    serve.add_argument("--seed", type=int, metavar="N", help="seed of the simulated bench")


def main(options: argparse.Namespace) -> int:
    from noisebench.bench.events import Controls
    from noisebench.bench.profile.library import find_profile
    from noisebench.bench.profile.load import load_job
    from noisebench.bench.safety.signals import stop_on_signals
    from noisebench.bench.setup.announced import Served, announce
    from noisebench.bench.setup.served import ServedBench

    files = [find_profile(options.profile), *filter(None, [options.write_profile, options.state])]
    if len({file.resolve() for file in files}) < len(files):
        raise InputError("The profile, --write-profile and --state must be different files.")
    job = load_job(options.profile, _options.overrides(options) | {"bench.backend": "sim"})
    controls = Controls()
    with stop_on_signals(controls.stop):
        bench = ServedBench(job, options.state, options.write_profile)
        with announce(Served(job.name, bench.tables(), bench.job_keys())):
            for name, address in bench.listing():
                print(f"SIMULATED {name} at {address}", file=sys.stderr)
            print("To practise on them: noisebench, then Set up my bench.", file=sys.stderr)
            if options.write_profile:
                bench.write_profile(options.write_profile)
                profile = shlex.quote(str(options.write_profile))
                print(f"To use them: noisebench run {profile}", file=sys.stderr)
            bench.server.serve(lambda: controls.stopped)
    assert controls.stopped is not None
    return controls.stopped.exit_code
