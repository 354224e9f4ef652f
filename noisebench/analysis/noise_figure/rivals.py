"""What is said of the rival terms of a noise-figure sweep."""

from collections.abc import Iterator

from noisebench.analysis.noise_figure.findings import Findings
from noisebench.analysis.noise_figure.screening import EXCESS, HEATING, REFLECTION, TRANSIT
from noisebench.analysis.rivals import Quantity, Term, Wording

_ALIKE = (
    "Transit time, self-heating and excess base noise all make r_b seem to rise with the current, "
    "and look much alike, so r_b may still read high."
)
FULL_MODEL = "allow for the transistor's speed with --set s_parameters=… or --set card=…"
WORDING = Wording(
    {
        TRANSIT: Term("transit time", f"{_ALIKE} Lower the frequency, or {FULL_MODEL}."),
        HEATING: Term("self-heating", f"{_ALIKE} Lower V_ce, or the highest current."),
        EXCESS: Term("excess base noise", f"{_ALIKE} Raise the frequency, or lower the current."),
        REFLECTION: Term(
            "reflected meter noise",
            "It counts most at low gain. Trust the points of higher gain, or put an isolator "
            "ahead of the meter.",
        ),
    },
    {"rb_ohm": Quantity("RB", lambda ohms: f"{ohms:.1f} Ω")},
)


def rival_warnings(found: Findings) -> Iterator[str]:
    """Of each term once, as the main sweep has it if it does."""
    told = set()
    for rivalry in (found.rivalry, *found.rivalries.values()):
        for finding in rivalry.findings:
            if not finding.kept or (name := finding.rival.name) in told:
                continue
            told.add(name)
            if name not in rivalry.left_in:
                yield from WORDING.warnings([finding])
                continue
            term = WORDING.terms[name]
            yield (
                f"The sweep shows {term.label}, which cannot be told apart from the fall of r_b "
                f"with current. It is left in r_b, and widens the error bar. {term.remedy}"
            )
