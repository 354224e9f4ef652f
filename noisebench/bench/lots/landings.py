"""Probes that miss the pads read as an open device, die after die."""

from collections.abc import Mapping

from noisebench.core.errors import NoisebenchError
from noisebench.core.notices import Notice
from noisebench.store.folder import RunFolder, is_run_folder
from noisebench.store.journal import MAIN_TABLE
from noisebench.store.sites import Place, SiteState

_USUAL_OPEN_DIES = 2


class ProbesMiss(NoisebenchError):
    """No further die may be touched, a standard's included."""


class Landings:
    """The latest dies in a row on which no site showed a contact."""

    def __init__(self, lot: RunFolder, allowed: int | None, states: Mapping[str, SiteState]):
        self._lot, self._allowed, self._states = lot, allowed, states
        earlier = lot.of_kind("missed")
        # Those that an earlier sitting ended on are tried again, with the probes put right.
        self.in_doubt: list[str] = earlier[-1]["sites"] if earlier else []
        self._dead = {site for site in states if states[site].reason} - set(self.in_doubt)
        self._missed: list[list[str]] = []

    def leave_die(self, places: list[Place]) -> None:
        """Raises ProbesMiss after too many."""
        sites = [place.site for place in places if place.site not in self._dead]
        if any(_touched(self._states[place.site]) for place in places):
            self._keep([])
        elif sites:
            self._keep([*self._missed, sites])
        self._require_at_most(_USUAL_OPEN_DIES if self._allowed is None else self._allowed)

    def leave_wafer(self) -> None:
        """No die follows these to show that the probes still land."""
        self._require_at_most(self._allowed or 0)
        self._keep([])

    def _keep(self, missed: list[list[str]]) -> None:
        self._missed, sites = missed, [site for die in missed for site in die]
        if sites != self.in_doubt:
            self._lot.log("missed", sites=sites)
            self.in_doubt = sites

    def _require_at_most(self, dies: int) -> None:
        if len(self._missed) > dies:
            raise ProbesMiss(Notice("probes-miss", dies=len(self._missed), first=self.in_doubt[0]))


def _touched(state: SiteState) -> bool:
    if state.reason or not (state.folder and is_run_folder(state.folder)):
        return state.reason in ("short", "leaky")
    return bool(RunFolder(state.folder).keys(MAIN_TABLE))
