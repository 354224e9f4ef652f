"""Whether a resumed lot has the wafer that it began with: finished dies are measured again."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from noisebench.bench.lots.site_runs import SiteRuns, at_site
from noisebench.bench.running.run import CheckPolicy
from noisebench.bench.running.stage import Unfit
from noisebench.core.devices import Device
from noisebench.core.errors import NoisebenchError
from noisebench.core.estimates import is_lognormal
from noisebench.core.notices import Notice
from noisebench.core.view import Estimate
from noisebench.drivers.questions import Choice, Question
from noisebench.results.levels import at_common_point
from noisebench.results.outcome import read_outcome
from noisebench.store.folder import RunFolder
from noisebench.store.journal import MAIN_TABLE
from noisebench.store.sites import Place, SiteState

_SIGMAS = 4.0
_DC_SCATTER = 0.01  # relative; a later die's biases are found through the amplifier
_NEW_CONTACT = 0.05  # relative: what another touchdown and another calibration may change

SAME_WAFER = Question(
    "Is this the wafer that the lot began with?",
    "A prober cannot tell. Up to two finished dies can be measured again, and must repeat.",
    choices=(
        Choice("witness", "Measure them"),
        Choice("same", "It is the same", "y"),
        Choice("end", "End the lot", "e"),
    ),
)


def choose_witnesses(states: Iterable[SiteState], following: Place) -> list[SiteState]:
    """The lowest and the highest, which another wafer is least likely to match.

    They share a temperature: if they can, that which the chuck must reach anyway.
    """
    done = [s for s in states if s.status in ("complete", "unproved") and s.estimates]
    if not done:
        return []
    model = next((s for s in done if s.place.temperature_K == following.temperature_K), done[-1])
    name = "level" if "level" in model.estimates else next(iter(model.estimates))
    alike = [s for s in done if s.place.temperature_K == model.place.temperature_K]
    ranked = sorted(
        (s for s in alike if name in s.estimates), key=lambda s: s.estimates[name].value
    )
    return ranked[:1] + ranked[1:][-1:]


def require_repeat(first: SiteState, runs: SiteRuns) -> None:
    """It has checks of its own, and is no site of the lot."""
    assert first.folder
    lot, device = runs.lot, runs.request.job.profile.device.kind
    site, path = first.place.site, lot.path / f"witness-{len(lot.of_kind('witness')) + 1}"
    lot.log("witness", site=site, folder=path.name)
    outcome = runs.execute(first.place, path, CheckPolicy(closing=False))
    runs.raise_if_fatal(site, outcome)
    if isinstance(runs.error, Unfit):
        raise NoisebenchError(Notice("other-wafer", site=site, cause=runs.error.notice))
    if outcome.status != "complete":
        raise NoisebenchError(at_site(site, outcome))
    for name, before, now in _pairs(RunFolder(first.folder), RunFolder(path), device):
        if _differ(name, before, now):
            cause = Notice("witness-differs", quantity=name, before=before.value, now=now.value)
            raise NoisebenchError(Notice("other-wafer", site=site, cause=cause))


def _differ(name: str, before: Estimate, now: Estimate) -> bool:
    if is_lognormal(name, before) and before.value > 0 and now.value > 0:
        scatter = math.hypot(before.scatter / before.value, now.scatter / now.value)
        return abs(math.log(now.value / before.value)) > _SIGMAS * scatter + _NEW_CONTACT
    allowed = _SIGMAS * math.hypot(before.scatter, now.scatter) + _NEW_CONTACT * abs(before.value)
    return abs(now.value - before.value) > allowed


def _pairs(
    first: RunFolder, again: RunFolder, device: Device
) -> Iterator[tuple[str, Estimate, Estimate]]:
    """Each result, and each DC reading at the highest bias."""
    analyses = (read_outcome(run).analysis for run in (first, again))
    before, now = at_common_point([analysis.estimates for analysis in analyses if analysis])
    yield from ((name, before[name], now[name]) for name in before if name in now)
    tables = [table.columns for run in (first, again) if (table := run.table(MAIN_TABLE))]
    for name in (name for t in device.terminals for name in (t.voltage, t.current)):
        if all(name in columns for columns in tables):
            then, since = (float(np.max(np.abs(columns[name]))) for columns in tables)
            yield name, Estimate(then, _DC_SCATTER * then), Estimate(since, 0.0)
