"""One run after another on a lot's bench, with the chuck and the prober set for each."""

import contextlib
import statistics
from dataclasses import replace
from functools import partial
from pathlib import Path

from noisebench.bench.events import Controls, Operator
from noisebench.bench.lots.checks import AwaitingCheck, awaits_check
from noisebench.bench.lots.chuck import Chuck
from noisebench.bench.profile.load import Job
from noisebench.bench.profile.places import spot_at
from noisebench.bench.profile.schema import Profile
from noisebench.bench.running.run import CheckPolicy, Run
from noisebench.bench.running.session import Request, execute, measure
from noisebench.bench.running.station import Station
from noisebench.bench.safety.switch_off import Left
from noisebench.core.errors import CheckFailed, InputError, NoisebenchError, Stopped
from noisebench.core.notices import Notice
from noisebench.results.lots.sites import site_folders, site_risk, upper_limits
from noisebench.results.outcome import Outcome
from noisebench.store.ending import ALARMS
from noisebench.store.folder import RunFolder
from noisebench.store.sites import Place


class SiteRuns:
    def __init__(
        self,
        request: Request,
        lot: RunFolder,
        operator: Operator,
        controls: Controls,
        in_console: bool,
    ) -> None:
        self.request, self._job = request, request.job
        self.operator, self.controls, self._in_console = operator, controls, in_console
        self.lot = lot
        self.sim = request.simulator(lot)
        self.chuck = Chuck(self._job, lot)
        self.stations: list[Station] = []  # a wafer's stays open from die to die
        self.left = Left()  # by the last switching off
        self.error: NoisebenchError | None = None  # that the last procedure ended with
        self.to_come = 0  # sites after the present one
        self._durations: list[float] = []  # of those that were measured, in bench time
        self.wafer = None
        if self._job.on_wafer:
            from noisebench.bench.lots.probing import WaferState

            self.wafer = WaferState(lot, self._job.profile.lot)

    @property
    def may_move(self) -> bool:
        """Whether the bias is off and the probes are up."""
        return self.left.bias != "on" and not any(s.probes_may_be_down for s in self.stations)

    def execute(
        self, place: Place, path: Path, policy: CheckPolicy, resume: bool = False
    ) -> Outcome:
        job, self.error = self._site_job(place), None
        if self.sim:
            self.sim.wafer.loose_device = job.profile.sim.device
        request = replace(self.request, out=path, resume=resume, sim=self.sim, policy=policy)
        request = replace(request, job=job, procedure=partial(self._measure, place))
        request = replace(request, kept=self.stations if self.wafer else None)
        outcome = execute(request, self.operator, self.controls, self._in_console)
        alarms = tuple(notice for notice in outcome.ending.notices if notice.code in ALARMS)
        self.left = Left(outcome.bias, alarms)
        if outcome.status != "failed":
            self._durations.append(outcome.bench_time)
        return outcome

    def raise_if_fatal(self, site: str, outcome: Outcome) -> None:
        """For whatever ends the whole lot."""
        stopped = outcome.status == "interrupted" and not awaits_check(outcome)
        if outcome.status == "uncalibrated" or (stopped and not outcome.may_be_live):
            error = (Stopped if stopped else CheckFailed)(at_site(site, outcome))
            error.exit_code = outcome.exit_code
            raise error
        if not self.may_move:
            raise NoisebenchError(at_site(site, outcome))

    def _measure(self, place: Place, profile: Profile, run: Run) -> None:
        # The first site has the opening checks, and finds the settings for the others.
        usual = statistics.fmean(self._durations[1:] or self._durations or [0.0])
        run.schedule.expect_runs(self.to_come, usual)
        probing = None
        if self.wafer and (spot := spot_at(place)):
            from noisebench.bench.lots.probing import Probing

            run.stage = probing = Probing(run, self.wafer, spot)
        try:
            self.chuck.reach(run, place.temperature_K)
            self._measure_device(profile, run)
            self.chuck.confirm(run)
            if probing:
                probing.lift()
        except NoisebenchError as error:
            self.error = error
            raise
        if run.policy.in_lot and not run.policy.closing:
            raise AwaitingCheck

    def _measure_device(self, profile: Profile, run: Run) -> None:
        """One that is too quiet for a result has been measured: it gives an upper limit."""
        run.folder.log("adjustment", header=site_risk(self.lot))
        try:
            measure(profile, run)
        except NoisebenchError as error:
            if not upper_limits([error.notice]):
                raise

    def _site_job(self, place: Place) -> Job:
        job = self._job.at_site(place.site, place.structure)
        with contextlib.suppress(InputError):
            if job.repeats and (earlier := site_folders(job.repeats).get(place.site)):
                return replace(job, repeats=RunFolder(earlier))
        return replace(job, repeats=None)


def at_site(site: str, outcome: Outcome) -> Notice:
    """Why a site is not complete. The lot gives an alarm by itself, ahead of this."""
    causes = [notice for notice in outcome.ending.notices if notice.code not in ALARMS]
    return Notice("at-site", site=site, causes=causes)
