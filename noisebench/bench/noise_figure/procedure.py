"""Noise figure against base current and frequency, between two through checks."""

from dataclasses import replace

from noisebench.bench.noise_figure.plan import NoiseFigureProfile
from noisebench.bench.noise_figure.receiver import Receiver
from noisebench.bench.noise_figure.spot import choose_currents
from noisebench.bench.noise_figure.sweep import Sweep, widen_drift
from noisebench.bench.running.run import Run
from noisebench.core.notices import Notice
from noisebench.core.view import Check
from noisebench.store.journal import MAIN_TABLE

_READING_TIME = 0.12
_DWELL_TIME = 3.0
_LOWEST_MIXER_FREQUENCY = 2e9
_BEFORE, _AFTER = "through before", "through after"
_STEPS = {
    False: ("Calibrate", "Through", "Sweep", "Through again"),
    True: ("Mixer cal", "Mixer through", "Mixer sweep", "Mixer again"),
}


def measure(profile: NoiseFigureProfile, run: Run) -> None:
    plan, bands = profile.noise_figure, profile.bands()
    # The meter holds one calibration, so with two bands no check can be left to another run.
    alone = len(bands) > 1
    closing = (run.policy.closing or alone) and not plan.spot
    receivers = [Receiver(profile, run, band) for band in bands]
    unproved = _unproved_points(run) if alone or not run.policy.inherited else []
    due = [r for r in receivers if r is receivers[-1] or _needs_device(run, r, unproved)]
    for receiver in due:
        _plan_steps(profile, run, receiver, closing)
    if bands[-1].mixer and (lowest := bands[-1].frequencies[0]) < _LOWEST_MIXER_FREQUENCY:
        run.note(Notice("nf-mixer-too-low", f_Hz=lowest), warning=True)
    if unproved and not plan.spot:
        last = next((r for r in receivers if unproved[-1] in r.biases), receivers[-1])
        last.begin()
        if last.holds_calibration():  # a new one would hide the drift
            _check_again(run, last)
            unproved = [] if run.policy.in_lot else unproved  # which has not left the bench

    for receiver in due:
        calibrate, through, sweep, again = _STEPS[receiver.band.mixer]
        receiver.begin()
        run.step(calibrate)
        if not alone and run.inherit_checks():
            receiver.stand_on(run.policy.inherited[-1])
        elif not (plan.spot and receiver.reuse_through_check()):
            calibrate_and_check(run, receiver)
        run.schedule.begin(through)  # it counts as done where an earlier check stands

        run.step(sweep)
        if plan.spot and not plan.ib:
            receiver.connect("device")
            choose_currents(run, receiver.measure)
        elif _needs_device(run, receiver, unproved):
            receiver.connect("device")
            Sweep(run, receiver).carry_out(plan.through_limit)

        if closing:
            run.step(again)
            _check_again(run, receiver)


def _plan_steps(profile: NoiseFigureProfile, run: Run, receiver: Receiver, closing: bool) -> None:
    band = receiver.band
    reading = profile.noise_figure.averages * _READING_TIME * len(band.frequencies)
    if profile.by_y_factor():
        reading = _DWELL_TIME * len(band.frequencies)
    by_operator = profile.noise_figure.spot and not profile.noise_figure.ib
    points = 0 if by_operator else len(receiver.biases)
    seconds = [3 * reading, reading, (reading + 2) * points]
    run.plan(dict(zip(_STEPS[band.mixer], seconds + [reading] * closing, strict=False)))


def calibrate_and_check(run: Run, receiver: Receiver) -> None:
    calibrate, through, *_ = _STEPS[receiver.band.mixer]

    def attempt() -> Check:
        run.step(calibrate)
        receiver.calibrate()
        run.step(through)
        return receiver.check_through(_BEFORE)

    run.require(attempt)


def _check_again(run: Run, receiver: Receiver) -> None:
    """No new calibration here: it would hide the drift that this check is for."""
    check = run.require(lambda: replace(receiver.check_through(_AFTER), closing=True))
    widen_drift(run, check.value)


def _unproved_points(run: Run) -> list[str]:
    """Those of an earlier sitting that no closing check has followed."""
    keys: list[str] = []
    for entry in run.folder.entries:
        if entry["kind"] == "point" and entry["table"] == MAIN_TABLE:
            keys.append(entry["key"])
        elif entry["kind"] == "check" and entry["check"]["closing"]:
            keys = [] if entry["check"]["passed"] else keys
    return keys


def _needs_device(run: Run, receiver: Receiver, unproved: list[str]) -> bool:
    return bool(run.remaining(receiver.biases) or receiver.biases.keys() & set(unproved))
