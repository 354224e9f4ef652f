"""1/f noise of a transistor, from the floor check to the operator's verdict."""

from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from noisebench.analysis.cards import compiled
from noisebench.bench.closing import between_checks
from noisebench.bench.flicker import later_dies, wiring
from noisebench.bench.flicker.averaging import average_to_target, measure_first_pass
from noisebench.bench.flicker.bias_point import BiasPoint
from noisebench.bench.flicker.family import Family, family_of
from noisebench.bench.flicker.floor_check import measure_background, standing_floor_check
from noisebench.bench.flicker.front_end import FrontEnd
from noisebench.bench.flicker.front_ends import make_front_end
from noisebench.bench.flicker.plan import FlickerProfile, tried_options
from noisebench.bench.flicker.review import review
from noisebench.bench.flicker.steps import BiasSteps
from noisebench.bench.flicker.time_capture import capture_bursts
from noisebench.bench.recording import seconds_for
from noisebench.bench.running.check_memory import forget_checks
from noisebench.bench.running.run import Run
from noisebench.drivers.capabilities import capabilities
from noisebench.store.journal import MAIN_TABLE

_FLOOR_SECONDS = 7  # on each gain


def measure(profile: FlickerProfile, run: Run) -> None:
    if not run.folder.keys(MAIN_TABLE):
        profile.gate_reach()  # a stored profile opens without, but cannot begin
    front_end, family = make_front_end(profile, run), family_of(profile)
    _plan_steps(family, run, front_end)
    if profile.flicker.card_osdi:
        compiled.allow(Path(profile.flicker.card_osdi))
    for notice in tried_options(profile):
        run.note(notice, warning=True)
    capabilities(run.station.analyzer).get_ready()
    run.step("Floor check")
    check = partial(standing_floor_check, front_end)
    seconds = _FLOOR_SECONDS * len(front_end.ranges)
    try:
        between_checks(run, check, "floor", seconds, partial(_measure_device, family, front_end))
    except BaseException:  # the bench may be at fault, or be changed before the next run
        forget_checks(profile)
        raise


def _measure_device(family: Family, front_end: FrontEnd) -> None:
    profile, plan, run = family.profile, family.plan, front_end.run
    # An amplifier's current is held to its limit by the analyzer, which must then be ready.
    await_analyzer = capabilities(run.station.analyzer).await_ready
    if stage := run.stage:
        await_analyzer()
        later_dies.share_floor(run)
    first_die = stage.of_first_die("dc") if stage else None
    for_noise = wiring.connect_noise(profile, front_end.on_load)

    def find() -> list[BiasPoint]:
        if first_die:
            return later_dies.find_biases(family, front_end, first_die)
        return family.find_biases(run, front_end.most_current)

    def dc_curves() -> list[dict[str, Any]]:
        run.ask(for_noise if first_die else wiring.connect_dc(profile))
        return [asdict(point) for point in (stage.with_second_contact(find) if stage else find())]

    run.step("DC curves")
    points = [BiasPoint(**point) for point in run.remember("biases", dc_curves)]

    run.step("Spectra")
    if not first_die:
        run.ask(for_noise)
        later_dies.keep_biases(family, front_end, points)
    await_analyzer()
    started = run.remember("spectra started", lambda: run.bench_time)
    measure_background(front_end)
    steps = BiasSteps(family, front_end, points)
    measure_first_pass(steps, started + plan.time_limit)
    if not plan.averages:
        run.step("To the target")
        average_to_target(steps, started + plan.time_limit)
    capture_bursts(steps)
    run.bias.off()

    run.step("Verification")
    if not run.alone:
        review(run)


def _plan_steps(family: Family, run: Run, front_end: FrontEnd) -> None:
    plan = family.plan
    first = front_end.first_setups()
    averaging = seconds_for(run.station.analyzer, first)
    steps = {
        "Floor check": _FLOOR_SECONDS * len(front_end.ranges),
        "DC curves": 10,
        "Spectra": family.bias_count * (front_end.step_seconds + averaging)
        + len(front_end.background_ranges) * averaging,
        **({} if plan.averages else {"To the target": 0}),
        "Verification": 0,
    }
    run.plan(steps)
