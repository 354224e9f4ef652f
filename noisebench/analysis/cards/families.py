"""The simulators' 1/f models: which parameters set the noise. KF means something else in each."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

_OBEYS_NLEV = 43
_NEVER, _ALWAYS = range(0), range(1000)
_NOI, _OF_HICUM = ("NOIA", "NOIB", "NOIC"), ("RBX", "RBI0")
_SUPPLIES = {"Q": (1.0, 0.6, 3.0), "M": (1.5, 0.1, 3.0), "J": (5.0, 1.0)}


@dataclass(frozen=True)
class Family:
    title: str
    element: str  # its letter in SPICE
    amplitudes: tuple[str, ...] = ("KF",)  # the noise is in proportion to them together
    current: str = "AF"  # the exponent of the current, and
    frequency: str = ""  # of the frequency, if it has them
    levels: tuple[int, ...] = ()  # of a built-in model; the first is written
    modules: str = ""  # a pattern of its compiled models' names
    chosen_by: tuple[str, int, tuple[int, ...]] = ("", 0, (0,))  # a switch, its default, its values
    switches: Mapping[str, str] = field(default_factory=dict)  # that are set with the values
    usual: float = 1e-20  # a first amplitude to start from
    clipped: bool = False  # an amplitude below zero counts as zero
    threshold: tuple[str, ...] = ()  # the parameters that move its DC to a wafer's
    mobility: tuple[str, ...] = ()
    base_resistances: tuple[str, ...] = ()  # the outer one, and the inner
    nodes: str = ""  # of a compiled model, where they are not those of its element
    ngspice: range = _ALWAYS  # the versions that have the built-in model
    # A formula gives a card where there is none of the user's, or no ngspice.
    equation: str = ""
    simulators: str = "ngspice, HSPICE"
    powers: tuple[int, int, int] = (0, 0, 0)  # of C_ox, W and L_eff under the fraction
    by_gm: bool = False  # g_m² stands for the current's power
    oxide: tuple[str, float] = ("TOX", 1e-7)  # the parameter and its default
    shortening: str = "LD"  # L_eff = L + XL − 2 × this
    neutral: Mapping[str, float] = field(default_factory=dict)  # the formula holds only with these

    @property
    def unified(self) -> bool:
        return len(self.amplitudes) > 1

    @property
    def names(self) -> tuple[str, ...]:
        return *self.amplitudes, *filter(None, (self.current, self.frequency))

    @property
    def supplies(self) -> tuple[float, ...]:
        """V_ce or V_ds where the data gives none. For a card, all must give the same noise."""
        return _SUPPLIES.get(self.element, (0.0,))


def _mos(level: int, equation: str, powers: tuple[int, int, int]) -> Family:
    return Family(
        f"MOS 1–3, NLEV={level}",
        "M",
        current="AF" * (level < 2),
        frequency="AF" * (level == 2),
        levels=(1, 2, 3),
        chosen_by=("NLEV", 2, (level,)),
        switches={"NLEV": str(level)},
        ngspice=range(_OBEYS_NLEV, 1000),
        equation=equation,
        simulators="ngspice 43 and later, HSPICE",
        powers=powers,
        by_gm=level == 2,
    )


_BSIM3 = Family(
    "BSIM3",
    "M",
    frequency="EF",
    levels=(49, 8),
    switches={"NOIMOD": "1"},
    threshold=("VTH0",),
    mobility=("U0", "LU0", "WU0", "PU0"),
    equation="KF*Id^AF/(Cox*Leff^2*f^EF)",
    powers=(1, 0, 2),
    oxide=("TOX", 1.5e-8),
    shortening="LINT",
    neutral=dict.fromkeys(("LL", "LW", "LWL", "LKF", "WKF", "PKF"), 0),
)
_BSIM4 = replace(
    _BSIM3, title="BSIM4", levels=(54, 14), switches={"FNOIMOD": "0"}, oxide=("TOXE", 3e-9)
)
_PSP = Family(
    "PSP",
    "M",
    ("NFALW", "NFBLW", "NFCLW"),
    "",
    "EFO",
    modules=r"psp\w*",
    usual=1e25,
    clipped=True,
    mobility=("UO",),
    powers=(1, 0, 2),
    oxide=("TOXO", 2e-9),
    simulators="any simulator with this model",
)
_OTHER = replace(_PSP, amplitudes=_NOI, frequency="EF", usual=1e40, clipped=False, mobility=("U0",))
_OF_BASE, _CMC = "KF*Ib^AF/f", (("KFN",), "AFN", "BFN")


def _unified(plain: Family, switch: tuple[str, int, tuple[int, ...]], usual: float) -> Family:
    switches = {switch[0]: str(switch[2][0])}
    unified = replace(plain, title=f"{plain.title} unified", amplitudes=_NOI, current="")
    return replace(unified, equation="", chosen_by=switch, switches=switches, usual=usual)


# The first of an element is its default.
FAMILIES = {
    "gummel-poon": Family("Gummel-Poon", "Q", levels=(1,), equation=_OF_BASE),
    "vbic": Family(
        "VBIC",
        "Q",
        *_CMC,
        levels=(4, 9),
        modules=r"vbic\w*",
        base_resistances=("RBX", "RBI"),
        equation="KFN*Ibe^AFN/f^BFN",
        neutral={"WBE": 1, "AVC1": 0, "IBEIP": 0, "IBENP": 0},
    ),
    "hicum": Family(
        "HICUM L2",
        "Q",
        levels=(8,),
        modules=r"hic(um)?_?l?2\w*",
        equation=_OF_BASE,
        base_resistances=_OF_HICUM,
    ),
    "hicum-l0": Family("HICUM L0", "Q", modules=r"hic(um)?_?l?0\w*", base_resistances=_OF_HICUM),
    "mextram": Family(
        "MEXTRAM",
        "Q",
        levels=(6,),
        modules=r"bjtd?50\w*",
        switches={"KFN": "0"},
        ngspice=_NEVER,
        equation=_OF_BASE,
        simulators="HSPICE",
    ),
    "diode": Family("Diode", "D", levels=(1, 3), equation="KF*I^AF/f"),
    "jfet": Family("JFET", "J", levels=(1, 2), equation="KF*Id^AF/f"),
    "resistor": Family(
        "Resistor",
        "R",
        frequency="EF",
        levels=(1,),
        equation="KF*I^AF/f^EF",
        simulators="ngspice",
        neutral={"LF": 0, "WF": 0},
    ),
    "r2_cmc": Family("r2_cmc", "R", *_CMC, modules=r"r2_(et_)?cmc\w*"),
    "r3_cmc": Family("r3_cmc", "R", *_CMC, modules=r"r3_cmc\w*", nodes="i body 0 heat"),
    "bsim3": _BSIM3,
    "bsim4": _BSIM4,
    "bsim3-unified": _unified(_BSIM3, ("NOIMOD", 1, (3, 2, 6)), 1e20),
    "bsim4-unified": _unified(_BSIM4, ("FNOIMOD", 1, (1,)), 1e41),
    "bsim-cmc": replace(_OTHER, title="BSIM-BULK, -CMG or -SOI", modules=r"bsim(bulk|cmg|soi)\w*"),
    "psp": _PSP,
    "psp-local": replace(
        _PSP,
        amplitudes=("NFA", "NFB", "NFC"),
        frequency="EF",
        chosen_by=("SWGEO", 1, (0,)),
        mobility=("BETN",),
        oxide=("TOX", 2e-9),
    ),
    "ekv": Family("EKV 2.6", "M", current="", frequency="AF", modules=r"ekv\w*", by_gm=True),
    "asm-hemt": replace(_OTHER, title="ASM-HEMT", modules=r"asmhemt\w*", switches={"FNMOD": "1"}),
    "nlev2": _mos(2, "KF*gm^2/(Cox*W*Leff*f^AF)", (1, 1, 1)),
    "nlev0": _mos(0, "KF*Id^AF/(Cox*Leff^2*f)", (1, 0, 2)),
    "nlev1": _mos(1, "KF*Id^AF/(Cox*W*Leff*f)", (1, 1, 1)),
    "mos1-ngspice39": Family(
        "MOS 1",
        "M",
        levels=(1,),
        ngspice=range(_OBEYS_NLEV),
        equation="KF*Id^AF/(Cox^2*W*Leff*f)",
        simulators="ngspice 39 only",
        powers=(2, 1, 1),
    ),
}
