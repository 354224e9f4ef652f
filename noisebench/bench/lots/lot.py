"""A profile that lists sites: one run for each, with the checks on a schedule."""

import contextlib
import itertools
import re
from dataclasses import replace
from functools import partial
from pathlib import Path

from noisebench.bench.events import BiasState, Controls, Note, Operator
from noisebench.bench.lots.board import Board
from noisebench.bench.lots.checks import CheckLedger
from noisebench.bench.lots.chuck import is_remote, measure_on_chuck
from noisebench.bench.lots.landings import Landings, ProbesMiss
from noisebench.bench.lots.planning import plan_lot
from noisebench.bench.lots.site_runs import SiteRuns, at_site
from noisebench.bench.lots.witness import SAME_WAFER, choose_witnesses, require_repeat
from noisebench.bench.profile.places import PROBER, plan_places, read_standard, spot_at
from noisebench.bench.running.ending import ending_of, explained, finish
from noisebench.bench.running.run import CheckPolicy
from noisebench.bench.running.session import Request, claim, execute, measure, switch_off_first
from noisebench.bench.running.stage import Unfit
from noisebench.core.errors import InstrumentError, NoisebenchError, Stopped
from noisebench.core.notices import Notice
from noisebench.core.words import say
from noisebench.drivers.instruments.probers._prober import ProberFailure
from noisebench.drivers.questions import Choice, Question
from noisebench.results.outcome import Outcome, elapsed_bench_time
from noisebench.results.stored import analysed, store
from noisebench.store.folder import RunFolder
from noisebench.store.sites import Place

_END = Choice("end", "End the lot", "e")
_BEFORE_SITE = (Choice("measure", "Measure it"), Choice("skip", "Skip it", "x"), _END)
_AFTER_FAILURE = (Choice("again", "Measure it again"), Choice("next", "Next site", "x"), _END)


def execute_job(
    request: Request, operator: Operator, controls: Controls, in_console: bool = False
) -> Outcome:
    """Carry out a plain profile or a lot. Resuming a lot measures each site not yet complete."""
    job = request.job
    measuring = request.procedure is measure or request.facts.get("by_hand")
    if not job.on_wafer and measuring:  # a self-test does prove the prober
        if is_remote(job) and not job.is_lot and (request.sim or not request.in_process):
            request = replace(request, procedure=partial(measure_on_chuck, request))
        request = replace(request, job=job.without_prober())
    if not job.is_lot:
        return execute(request, operator, controls, in_console)
    sites = [place.site for place in plan_places(job.profile, job.on_wafer, None)]
    kind = "wafer" if job.on_wafer else f"lot of {len(sites)}"
    name = f" {job.profile.device.name}".rstrip() if job.on_wafer else ""
    with claim(request, device=f"{job.profile.device.type} {kind}{name}", sites=sites) as held:
        folder, locks = held
        request = replace(request, locks=locks)
        return _Lot(SiteRuns(request, folder, operator, controls, in_console)).run()


class _Lot:
    def __init__(self, runs: SiteRuns) -> None:
        self._runs, self._request, self._job = runs, runs.request, runs.request.job
        self._operator, self._controls, self._folder = runs.operator, runs.controls, runs.lot
        self._ledger = CheckLedger(runs.lot, self._job.profile.lot.check_every)
        self._automatic = self._job.on_wafer and not self._job.instruments[PROBER].spec.manual
        self._failed: list[str] = []

    def run(self) -> Outcome:
        error = None
        try:
            self._runs.left = switch_off_first(self._request, self._folder)
            if self._runs.left.bias == "off":
                self._operator.notify(BiasState({}))
                self._measure_sites()
        except Exception as failure:
            error = explained(self._folder, failure)
        finally:
            for station in self._runs.stations:
                station.close()
        ending = ending_of(error, self._runs.left)
        if self._ledger.waiting:
            unproved = Notice("sites-unproved", sites=list(self._ledger.waiting))
            ending = replace(ending, notices=(*ending.notices, unproved))
        if chuck := self._runs.chuck.put_back(self._runs.sim, self._runs.may_move):
            with contextlib.suppress(NoisebenchError):
                self._note(chuck)
        seconds = 0.0
        with contextlib.suppress(OSError):  # `finish` says what has become of the folder
            seconds = elapsed_bench_time(self._folder)
        return finish(self._folder, ending, _write_result, bench_time_s=seconds)

    def _measure_sites(self) -> None:
        places = plan_lot(self._job, self._folder, self._runs.sim, self._controls.interrupt)
        self._board = Board(self._folder, places, self._operator.notify)
        states = self._board.states
        landings = Landings(self._folder, self._job.profile.lot.open_dies, states)
        unfinished = [state for state in states.values() if state.status != "complete"]
        # Devices that were found unfit are tried again only once nothing else is left.
        urgent = [s for s in unfinished if not s.reason or s.place.site in landings.in_doubt]
        due = [state.place for state in urgent or unfinished]
        if self._automatic and due:
            self._require_same_wafer(due[0])
        try:
            went_on = self._visit_each(due, landings)
        except ProbesMiss:
            if isinstance(read_standard(self._job.profile.lot), str):  # off the wafer
                self._close()
            raise
        self._close()
        if not went_on:
            raise Stopped(Notice("lot-ended"))
        if self._failed:
            raise NoisebenchError(Notice("sites-failed", sites=self._failed))
        landings.leave_wafer()
        if all(state.reason for state in states.values()):
            raise NoisebenchError(Notice("no-working-device"))

    def _close(self) -> None:
        """For when the site that was to bring the closing check was not measured."""
        if self._ledger.waiting:
            site, path = self._ledger.waiting.copy().popitem()
            place, self._runs.to_come = self._board.states[site].place, 0
            if (outcome := self._enter(place, path, self._ledger.policy(True), True)).exit_code:
                raise NoisebenchError(at_site(site, outcome))

    def _require_same_wafer(self, following: Place) -> None:
        witnesses = choose_witnesses(self._board.states.values(), following)
        asks = witnesses and not self._request.unattended
        if (choice := self._ask(SAME_WAFER) if asks else "witness") == _END.name:
            raise Stopped(Notice("lot-ended"))
        if choice == "same":
            self._note(Notice("same-wafer-stated"))
            return
        for state in witnesses:
            self._operator.notify(Note(Notice("witness-begins", site=state.place.site)))
            require_repeat(state, self._runs)
            self._note(Notice("witness-repeats", site=state.place.site))

    def _visit_each(self, due: list[Place], landings: Landings) -> bool:
        """Returns whether the lot went on to its end."""
        self._runs.to_come = len(due)
        for _, group in itertools.groupby(due, lambda place: (place.die, place.temperature_K)):
            for place in (on_die := list(group)):
                self._runs.to_come -= 1
                if not self._visit(place):
                    return False
            if self._automatic:
                landings.leave_die(on_die)
        return True

    def _visit(self, place: Place) -> bool:
        self._controls.interrupt()
        site, choice, attempts = place.site, "measure", 0
        self._board.turn_to(site)
        title = Notice(
            "site-begins", site=site, number=self._board.number(site), of=len(self._board.states)
        )
        if self._automatic:
            self._operator.notify(Note(title))
        elif (choice := self._ask_for(place, say(title))) == "skip":
            self._folder.note(Notice("site-skipped", site=site))
        while choice in ("measure", "again"):
            attempts += 1
            policy = self._ledger.policy(last=not self._runs.to_come)
            outcome = self._enter(place, self._new_folder(site), policy)
            if outcome.status != "failed":
                return True
            if isinstance(self._runs.error, Unfit):
                self._operator.notify(Note(at_site(site, outcome), warning=True))
                return True
            choice = self._after_failure(site, outcome, attempts)
            self._folder.note(at_site(site, outcome), warning=True)
            if choice != "again":
                self._failed.append(site)
        return choice != _END.name

    def _ask_for(self, place: Place, title: str) -> str:
        text = f"The bias is off. Use {place.site} wherever the next prompts ask for the device."
        if self._runs.wafer and not place.temperature_K:  # else the chuck may have to change first
            text = f"The bias is off. Lift the probes, and set them down on {place.site}."
            self._runs.wafer.set_down_on = spot_at(place)
        return self._ask(Question(title, text, choices=_BEFORE_SITE))

    def _after_failure(self, site: str, outcome: Outcome, attempts: int) -> str:
        of_the_bench = self._runs.error is None or isinstance(self._runs.error, InstrumentError)
        if of_the_bench:
            for station in self._runs.stations:
                station.identities = {}  # so that all are prepared anew
        if not self._automatic:
            failure = f"{site} could not be measured"
            return self._ask(
                Question(failure, outcome.message, choices=_AFTER_FAILURE, unattended="next")
            )
        self._operator.notify(Note(at_site(site, outcome), warning=True))
        # A prober that has failed is not moved again, and a dead instrument must not cost a
        # touchdown on every die.
        if isinstance(self._runs.error, ProberFailure) or (of_the_bench and attempts > 1):
            raise NoisebenchError(at_site(site, outcome))
        return "again" if of_the_bench else "next"

    def _enter(
        self, place: Place, path: Path, policy: CheckPolicy, resume: bool = False
    ) -> Outcome:
        """Measure a site, and book it. Raises whatever ends the whole lot."""
        site = place.site
        self._board.begin(site, path)
        outcome = self._runs.execute(place, path, policy, resume)
        unfit = self._runs.error if isinstance(self._runs.error, Unfit) else None
        try:
            if unfit:
                self._folder.log("defect", site=site, reason=unfit.reason, seen=unfit.seen)
            settled = self._ledger.enter(site, outcome)
            self._board.end({site: outcome, **settled}, unfit.reason if unfit else None)
        finally:  # it says more than a failure of the disk
            self._runs.raise_if_fatal(site, outcome)
        return outcome

    def _new_folder(self, site: str) -> Path:
        readable = re.sub(r"[^A-Za-z0-9]+", "-", site)[:40]
        name = f"{self._board.number(site):02d}-{readable}".strip("-").replace("--", "-")
        if attempts := sum(entry["site"] == site for entry in self._folder.of_kind("site")):
            name += f".{attempts + 1}"
        self._folder.log("site", site=site, folder=name)
        return self._folder.path / name

    def _note(self, notice: Notice) -> None:
        self._operator.notify(Note(notice))
        self._folder.note(notice)

    def _ask(self, question: Question) -> str:
        self._controls.interrupt()
        needs_hands = not self._job.profile.simulated
        if not self._request.unattended or (needs_hands and self._request.rewiring.waits):
            return self._operator.ask(question).choice
        if needs_hands:
            raise Stopped("A lot needs hands to change the device. Run without --yes.", None)
        self._operator.notify(Note(Notice("answered-by-yes", question=question.title)))
        return question.default_answer().choice


def _write_result(lot: RunFolder) -> Outcome:
    outcome = analysed(lot)
    store(lot, outcome)
    return outcome
