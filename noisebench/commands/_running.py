"""Carrying out a run: in the console on a terminal, in plain text elsewhere."""

import argparse
import contextlib
import gc
import os
import sys
import threading
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from noisebench.commands import _options
from noisebench.commands._output import print_json, print_outcome, warn
from noisebench.core.errors import InputError, NoisebenchError, Stopped
from noisebench.core.notices import Notice
from noisebench.core.words import say

if TYPE_CHECKING:
    from noisebench.bench.hosting.link import Link
    from noisebench.bench.hosting.messages import Ended
    from noisebench.bench.hosting.order import Order
    from noisebench.results.outcome import Outcome


def wants_console(options: argparse.Namespace) -> bool:
    capable = sys.stdin.isatty() and sys.stdout.isatty() and os.environ.get("TERM") != "dumb"
    return capable and not (options.plain or options.json)


def require_terminal(options: argparse.Namespace, otherwise: str) -> None:
    if not wants_console(options):
        raise InputError(f"The console needs a terminal (ssh -t). Without one, try {otherwise}.")


def order_from(options: argparse.Namespace, target: object, **more: Any) -> "Order":
    from noisebench.bench.hosting.order import Order

    out = getattr(options, "out", None)
    return Order(str(target), _options.overrides(options), out and str(out), options.yes, **more)


def perform(orders: Sequence["Order"], options: argparse.Namespace) -> list["Ended"]:
    """How each ended, but for those that the operator has left going."""
    return _in_console(orders) if wants_console(options) else _in_plain_text(orders)


def _in_plain_text(orders: Sequence["Order"]) -> list["Ended"]:
    """All take their places in the queue at once, so each but the last has a thread."""
    from concurrent.futures import ThreadPoolExecutor

    from noisebench.bench.events import Controls
    from noisebench.bench.hosting.messages import Ended, outcome_of
    from noisebench.bench.hosting.process import carry_out
    from noisebench.bench.safety.signals import stop_on_signals
    from noisebench.tui.plain.operator import PlainOperator

    controls = [Controls() for _ in orders]
    operators = [PlainOperator(each) for each in controls]
    placed = [threading.Event() for _ in orders]
    ends: dict[int, Ended] = {}

    def stop(reason: Stopped) -> None:
        for each in controls:
            each.stop(reason)

    def job(n: int) -> None:
        try:
            ends[n] = carry_out(orders[n], controls[n], operators[n], placed[n].set)
        except NoisebenchError as error:
            ends[n] = Ended(None, refusal=error.notice, exit_code=error.exit_code)
        finally:
            placed[n].set()

    with stop_on_signals(stop):
        with ThreadPoolExecutor(len(orders)) as threads:
            begun = []
            for n in range(len(orders) - 1):
                begun.append(threads.submit(job, n))
                placed[n].wait()
                if controls[n].stopped or (n in ends and ends[n].refusal):
                    break
            else:
                job(len(orders) - 1)
        for each in begun:
            each.result()
        while not all(operator.caught_up(1.0) for operator in operators):
            if controls[-1].stopped:  # all is stored, and a signal must not wait for the terminal
                os._exit(outcome_of(ends[max(ends)]).exit_code)
    return [ends[n] for n in sorted(ends)]


def _in_console(orders: Sequence["Order"]) -> list["Ended"]:
    from noisebench.bench.hosting.link import start

    links: list[Link] = []
    try:
        links.extend(map(start, orders))
        return watch(links)
    except (KeyboardInterrupt, NoisebenchError):  # before the console could show them
        for link in reversed(links):
            link.stop()
        raise


def watch(links: Sequence["Link"] = (), stored: "Outcome | None" = None) -> list["Ended"]:
    gc.disable()  # until the first screen is up: the imports make no garbage
    from noisebench.store.presence import presence_in
    from noisebench.tui.launch import open_console

    links = open_console(links, stored)
    left = (link.about.folder for link in links if not (link.ended or link.about.held))
    for folder in filter(presence_in, left):
        print("The run goes on.", say(Notice("join-with", path=str(folder))))
    return [link.ended for link in links if link.ended]


def conclude_all(
    ends: Sequence["Ended"], options: argparse.Namespace, several: bool = False
) -> int:
    """The exit status is that of the first that is not 0, or 1 where a bias may be on."""
    from noisebench.bench.hosting.messages import outcome_of

    # A refusal must not hide how the jobs before it have left the bias.
    outcomes = [ended.outcome for ended in ends if ended.outcome] or list(map(outcome_of, ends))
    refused = [ended for ended in ends if ended.refusal]
    for notice in filter(None, (ended.refusal for ended in refused)):
        warn(say(notice))
    if several and options.json:
        for message in filter(None, (outcome.message for outcome in outcomes)):
            warn(message)
        print_json({"runs": [outcome.to_dict() for outcome in outcomes]})
    else:
        for outcome in outcomes:
            conclude(outcome, options)
    worst_first = sorted(outcomes, key=lambda outcome: not outcome.may_be_live)
    codes = [outcome.exit_code for outcome in worst_first] + [each.exit_code for each in refused]
    return next(filter(None, codes), 0)


def conclude(outcome: "Outcome", options: argparse.Namespace) -> int:
    with contextlib.suppress(OSError):  # the terminal may be gone
        if outcome.may_be_live or (outcome.message and (options.json or not sys.stdout.isatty())):
            warn(outcome.message)
        print_outcome(outcome, options.json)
        if outcome.may_be_live and sys.stdout.isatty():  # the results have scrolled it away
            print(f"\nnoisebench: {outcome.message}", file=sys.stderr)
    return outcome.exit_code
