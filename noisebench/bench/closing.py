"""The calibration checks before a device, and after a lot's sites."""

from collections.abc import Callable
from dataclasses import replace

from noisebench.bench.running.run import Run
from noisebench.core.view import Check


def between_checks(
    run: Run, check: Callable[[str], Check], table: str, seconds: float, measure: Callable[[], None]
) -> None:
    """`check` stores in the table that it is given. A site that is resumed for the closing check
    alone is not connected again.
    """
    if not run.inherit_checks():
        run.require(lambda: check(table))
    if not run.policy.in_lot:
        measure()
        return

    def again() -> Check:
        made = check(f"{table}_after")
        return replace(made, name=f"{made.name} after", closing=True)

    run.plan({"Check again": seconds} if run.closes_lot else {})
    run.remember("device measured", measure)
    if run.closes_lot:
        run.step("Check again")
        run.require(again)
