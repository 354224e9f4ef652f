import argparse
import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from noisebench.commands import _options
from noisebench.commands._output import print_json, print_parts, warn
from noisebench.commands._running import conclude_all, order_from, perform
from noisebench.core.errors import InputError
from noisebench.core.notices import Notice

if TYPE_CHECKING:
    from noisebench.bench.hosting.order import Order

HELP = "make a whole measurement, or several in turn"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "profiles",
        nargs="+",
        metavar="PROFILE",
        help="a TOML file, a shipped name, or a run folder to repeat",
    )
    _options.add_run_options(parser)
    parser.add_argument(
        "--detach", action="store_true", help="return once the run has its folder; it goes on"
    )
    parser.add_argument("--queue", action="store_true", help="wait for a bench that is in use")
    parser.add_argument(
        "--dry-run",
        action="store_true",
        help="play it on the simulated bench; print the plan, the highest bias and the time",
    )


def main(options: argparse.Namespace) -> int:
    several = len(options.profiles) > 1
    if options.dry_run:
        if several or options.detach or options.queue:
            raise InputError("--dry-run plays one profile, here and now. Leave out the rest.")
        return _dry_run(options)
    orders = [
        order_from(options, profile, queue=options.queue, detach=options.detach)
        for profile in options.profiles
    ]
    if several:
        orders = _in_turn(orders, options)
    if options.detach:
        return _detach(orders, options.json)
    return conclude_all(perform(orders, options), options, several)


def _in_turn(orders: list["Order"], options: argparse.Namespace) -> list["Order"]:
    """A mistake in the last profile shows before the first is begun."""
    from noisebench.bench.profile.load import load_job

    names = [load_job(order.target, _options.overrides(options)).name for order in orders]
    batch = time.time_ns()
    outs = [options.out and options.out / f"{n}-{name}" for n, name in enumerate(names, 1)]
    if taken := next((out for out in outs if out and out.exists()), None):
        raise InputError(f"{taken} exists, and a run never overwrites. Choose another --out.")
    return [
        replace(order, out=out and str(out), batch=batch, queue=order.queue or number > 0)
        for number, (order, out) in enumerate(zip(orders, outs, strict=True))
    ]


def _detach(orders: list["Order"], as_json: bool) -> int:
    from noisebench.bench.hosting.link import start
    from noisebench.bench.notify import unusable
    from noisebench.core.words import say
    from noisebench.results.stored import open_outcome

    if trouble := unusable():
        warn(say(trouble))
    runs = []
    for order in orders:
        (link := start(order)).close()
        folder = link.about.folder
        folder = folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder
        runs.append((outcome := open_outcome(folder)).to_dict())
        if not as_json:
            joining = say(Notice("join-with", path=str(folder)))
            print(f"{outcome.status.upper()}  {joining}", flush=True)
    if as_json:
        print_json({"runs": runs} if runs[1:] else runs[0])
    return 0


def _dry_run(options: argparse.Namespace) -> int:
    from noisebench.bench.events import Controls
    from noisebench.bench.profile.load import load_job
    from noisebench.bench.setup.dry_run import dry_run
    from noisebench.tui.plain.text import analysis_parts

    job = load_job(options.profiles[0], _options.overrides(options))
    plan, exit_code = dry_run(job, Controls())
    if options.json:
        print_json(plan.result)
    else:
        print_parts(analysis_parts(plan), plan)
    return exit_code
