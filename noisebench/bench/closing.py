"""The calibration check that follows a lot's sites."""

from collections.abc import Callable
from dataclasses import replace

from noisebench.bench.running.run import Run
from noisebench.core.view import Check


def measure_and_close(
    run: Run, measure: Callable[[], None], check: Callable[[], Check], seconds: float
) -> None:
    """A site that is resumed for the check alone is not connected again."""
    if not run.policy.in_lot:
        measure()
        return

    def again() -> Check:
        made = check()
        return replace(made, name=f"{made.name} after", closing=True)

    run.plan({"Check again": seconds} if run.closes_lot else {})
    run.remember("device measured", measure)
    if run.closes_lot:
        run.step("Check again")
        run.require(again)
