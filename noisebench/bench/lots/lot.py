"""A profile that lists sites: one run for each, with the checks on a schedule."""

import re
from dataclasses import replace
from pathlib import Path

from noisebench.bench.events import Controls, Note, Operator, Site, Step, Steps
from noisebench.bench.lots.checks import AwaitingCheck, CheckLedger, awaits_check
from noisebench.bench.profile.load import Job
from noisebench.bench.profile.schema import SIMULATED_BACKEND, Profile
from noisebench.bench.running.run import CheckPolicy, Run
from noisebench.bench.running.session import Request, claim, execute, measure, simulated_bench
from noisebench.core.errors import CheckFailed, NoisebenchError, Stopped
from noisebench.drivers.questions import Choice, Question
from noisebench.results.lots.summary import open_outcome, site_folders
from noisebench.results.outcome import Outcome, elapsed_bench_time
from noisebench.store.folder import RunFolder

_END = Choice("end", "End the lot", "e")
_BEFORE_SITE = (Choice("measure", "Measure it"), Choice("skip", "Skip it", "x"), _END)
_AFTER_FAILURE = (Choice("again", "Measure it again"), Choice("next", "Next site", "x"), _END)
_STEPS_SHOWN = 6


def execute_job(
    request: Request, operator: Operator, controls: Controls, in_console: bool = False
) -> Outcome:
    """Carry out a plain profile or a lot. Resuming a lot measures each site not yet complete."""
    if not request.job.sites:
        return execute(request, operator, controls, in_console)
    device = f"{request.job.profile.device.type} lot of {len(request.job.sites)}"
    with claim(request, device=device, sites=request.job.sites) as (folder, locks):
        request = replace(request, locks=locks)
        return _Lot(request, folder, operator, controls, in_console).carry_out()


class _Lot:
    def __init__(
        self,
        request: Request,
        folder: RunFolder,
        operator: Operator,
        controls: Controls,
        in_console: bool,
    ) -> None:
        self._request, self._job = request, request.job
        self._operator, self._controls, self._in_console = operator, controls, in_console
        self._folder = folder
        profile = self._job.profile
        self._ledger = CheckLedger(folder, profile.lot.check_every, profile.CHECKS_AGAIN)
        embedded = profile.bench.backend == SIMULATED_BACKEND
        self._sim = simulated_bench(request, folder) if embedded else None
        self._failed: list[str] = []

    def carry_out(self) -> Outcome:
        try:
            self._measure_sites()
            status, message, exit_code = "complete", "", 0
        except NoisebenchError as error:
            statuses = {CheckFailed: "uncalibrated", Stopped: "interrupted"}
            status = statuses.get(type(error), "failed")
            message, exit_code = str(error), error.exit_code
        if unproved := ", ".join(self._ledger.waiting):
            message += f" No check has followed {unproved}, so `resume` measures them again."
        runs = (path.parent for path in self._folder.path.glob("*/journal.jsonl"))
        seconds = sum(elapsed_bench_time(RunFolder(path)) for path in runs)
        self._folder.log(
            "end", status=status, message=message, exit_code=exit_code, bench_time_s=seconds
        )
        outcome = open_outcome(self._folder.path)
        self._folder.write_result(outcome.to_dict())
        return outcome

    def _measure_sites(self) -> None:
        statuses = self._statuses()
        due = [site for site in self._job.sites if statuses.get(site) != "complete"]
        went_on = all(self._visit(site, last=site == due[-1]) for site in due)
        if self._ledger.waiting:  # the site that was to bring the closing check was not measured
            site, path = self._ledger.waiting.copy().popitem()
            closing = self._ledger.policy(last=True)
            if (outcome := self._execute(site, path, closing, resume=True)).exit_code:
                raise NoisebenchError(f"{site}: {outcome.message}")
        if not went_on:
            raise Stopped("The operator ended the lot.")
        if self._failed:
            raise NoisebenchError(f"Could not measure {', '.join(self._failed)}.")

    def _visit(self, site: str, last: bool) -> bool:
        """Returns whether the lot goes on."""
        sites = self._job.sites
        self._operator.notify(Site(site, sites.index(site) + 1, len(sites)))
        self._show_sites(site)
        title = f"Site {sites.index(site) + 1} of {len(sites)}: {site}"
        text = f"The bias is off. Use {site} wherever the next prompts ask for the device."
        choice = self._ask(Question(title, text, choices=_BEFORE_SITE))
        if choice == "skip":
            self._folder.log("note", text=f"{site} was skipped.", warning=False)
        while choice in ("measure", "again"):
            self._place_simulated_device(site)
            outcome = self._execute(site, self._new_folder(site), self._ledger.policy(last))
            if outcome.status != "failed":
                return True
            failure = f"{site} could not be measured"
            choice = self._ask(
                Question(failure, outcome.message, choices=_AFTER_FAILURE, unattended="next")
            )
            self._folder.log("note", text=f"{site}: {outcome.message}", warning=True)
            if choice != "again":
                self._failed.append(site)
        return choice != _END.name

    def _execute(self, site: str, path: Path, policy: CheckPolicy, resume: bool = False) -> Outcome:
        """Raises whatever ends the whole lot."""
        request = replace(self._request, out=path, resume=resume, sim=self._sim, policy=policy)
        request = replace(request, job=self._site_job(site), procedure=_measure_site)
        outcome = execute(request, self._operator, self._controls, self._in_console)
        run = RunFolder(path)
        self._ledger.enter(site, run)
        message = f"{site}: {outcome.message}"
        if outcome.status == "uncalibrated":
            raise _with_code(CheckFailed(message), outcome.exit_code)
        if outcome.may_be_live:
            raise NoisebenchError(message)
        if outcome.status == "interrupted" and not awaits_check(run):
            raise _with_code(Stopped(message), outcome.exit_code)
        return outcome

    def _site_job(self, site: str) -> Job:
        job = self._job.at_site(site)
        earlier = site_folders(job.repeats).get(site) if job.repeats else None
        return replace(job, repeats=RunFolder(earlier) if earlier else None)

    def _new_folder(self, site: str) -> Path:
        readable = re.sub(r"[^A-Za-z0-9]+", "-", site)[:40]
        name = f"{self._job.sites.index(site) + 1:02d}-{readable}".strip("-").replace("--", "-")
        if attempts := sum(entry["site"] == site for entry in self._folder.of_kind("site")):
            name += f".{attempts + 1}"
        self._folder.log("site", site=site, folder=name)
        return self._folder.path / name

    def _place_simulated_device(self, site: str) -> None:
        if self._sim:
            device = self._job.at_site(site).profile.sim.device
            if device != self._sim.config.device:
                self._sim.config = replace(self._sim.config, device=device)
                self._sim.rig = type(self._sim.rig)(self._sim)

    def _statuses(self) -> dict[str, str]:
        return {site: RunFolder(path).status for site, path in site_folders(self._folder).items()}

    def _show_sites(self, current: str) -> None:
        sites, statuses = self._job.sites, self._statuses()
        first = max(0, min(sites.index(current) - _STEPS_SHOWN // 2, len(sites) - _STEPS_SHOWN))

        def step(site: str) -> Step:
            if site == current:
                return Step(site[:14], "running")
            if site in self._ledger.waiting:
                return Step(site[:14], "waiting", "unproved")
            if site not in statuses:
                return Step(site[:14])
            return Step(site[:14], "done" if statuses[site] == "complete" else "failed")

        self._operator.notify(Steps(tuple(map(step, sites[first : first + _STEPS_SHOWN]))))

    def _ask(self, question: Question) -> str:
        self._controls.interrupt()
        if not self._request.unattended:
            return self._operator.ask(question).choice
        if not self._job.profile.simulated:
            raise Stopped("A lot needs hands to change the device. Run without --yes.", None)
        self._operator.notify(Note(f"{question.title}: answered by --yes"))
        return question.default_answer().choice


def _measure_site(profile: Profile, run: Run) -> None:
    measure(profile, run)
    if not run.policy.closing:
        raise AwaitingCheck


def _with_code(error: NoisebenchError, exit_code: int) -> NoisebenchError:
    error.exit_code = exit_code
    return error
