"""Model cards. KF means something else in each model, so a card names its model and simulator."""

import re
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field

from noisebench.analysis.flicker.options import Family, Options
from noisebench.core.data import Data
from noisebench.core.errors import InputError
from noisebench.fit.flicker.law import PowerLaw
from noisebench.formats.spice.netlist import UserCard, find_card
from noisebench.formats.text import read_text

OXIDE_PERMITTIVITY = 3.9 * 8.854187817e-12

_SPICE_3, _RECENT = "ngspice, HSPICE", "ngspice 43 and later, HSPICE"
_WIDEST_LINE = 76
_BINNING = ("LL", "LW", "LWL", "LKF", "WKF", "PKF")


@dataclass(frozen=True)
class Model:
    title: str
    family: Family
    equation: str
    simulators: str
    levels: tuple[int, ...]  # the first is written; none is written for a bipolar level 1
    names: tuple[str, ...] = ("KF", "AF")  # of KF, AF and, if the model has it, EF
    switches: Mapping[str, str] = field(default_factory=dict)  # that select this equation
    powers: tuple[int, int, int] = (0, 0, 0)  # of C_ox, W and L_eff under the fraction
    by_gm: bool = False  # g_m² stands for I^AF, and AF is the frequency exponent
    oxide: tuple[str, float] = ("TOX", 1e-7)  # the parameter and its default
    shortening: str = "LD"  # L_eff = L + XL − 2 × this

    @property
    def has_ef(self) -> bool:
        return self.by_gm or len(self.names) == 3


def _mos(level: int, equation: str, powers: tuple[int, int, int]) -> Model:
    title, switch = f"MOS 1–3, NLEV={level}", {"NLEV": str(level)}
    return Model(
        title, "mos", equation, _RECENT, (1, 2, 3), ("KF", "AF"), switch, powers, level > 1
    )


def _bsim(
    title: str, levels: tuple[int, int], switch: tuple[str, str], oxide: tuple[str, float]
) -> Model:
    equation, names = "KF*Id^AF/(Cox*Leff^2*f^EF)", ("KF", "AF", "EF")
    return Model(
        title,
        "mos",
        equation,
        _SPICE_3,
        levels,
        names,
        dict([switch]),
        (1, 0, 2),
        False,
        oxide,
        "LINT",
    )


# The first of a family is its default.
MODELS = {
    "gummel-poon": Model("Gummel-Poon", "bjt", "KF*Ib^AF/f", _SPICE_3, (1,)),
    "vbic": Model("VBIC", "bjt", "KFN*Ibe^AFN/f^BFN", _SPICE_3, (4, 9), ("KFN", "AFN", "BFN")),
    "hicum": Model("HICUM L2", "bjt", "KF*Ib^AF/f", _SPICE_3, (8,)),
    "mextram": Model("MEXTRAM", "bjt", "KF*Ib^AF/f", "HSPICE", (6,), switches={"KFN": "0"}),
    "diode": Model("Diode", "diode", "KF*I^AF/f", _SPICE_3, (1, 3)),
    "bsim3": _bsim("BSIM3", (49, 8), ("NOIMOD", "1"), ("TOX", 1.5e-8)),
    "bsim4": _bsim("BSIM4", (54, 14), ("FNOIMOD", "0"), ("TOXE", 3e-9)),
    "nlev2": _mos(2, "KF*gm^2/(Cox*W*Leff*f^AF)", (1, 1, 1)),
    "nlev0": _mos(0, "KF*Id^AF/(Cox*Leff^2*f)", (1, 0, 2)),
    "nlev1": _mos(1, "KF*Id^AF/(Cox*W*Leff*f)", (1, 1, 1)),
    "mos1-ngspice39": Model(
        "MOS 1", "mos", "KF*Id^AF/(Cox^2*W*Leff*f)", "ngspice 39 only", (1,), powers=(2, 1, 1)
    ),
}


@dataclass(frozen=True)
class Target:
    """What a card is written for."""

    key: str
    kind: str  # npn, nmos, d, …
    name: str
    user: UserCard | None
    normalisation: float | None  # KF over the density at 1 A and 1 Hz; None without the geometry
    geometry: Mapping[str, str]  # the parameters that a card alone needs for that to hold

    @property
    def model(self) -> Model:
        return MODELS[self.key]

    def values(self, law: PowerLaw) -> dict[str, float]:
        exponents = (law.ef,) if self.model.by_gm else (law.af, law.ef)
        kf = law.kf * (self.normalisation or 1.0)
        return dict(zip(self.model.names, (kf, *exponents), strict=False))

    def write(self, law: PowerLaw, notes: list[str]) -> str:
        model = self.model
        values = {name: f"{value:.6g}" for name, value in self.values(law).items()}
        comments = [f"{model.title} for {model.simulators}: S = {model.equation}", *notes]
        if self.user:
            switches = dict(model.switches)
            # NOIMOD also selects the thermal model, which must stay: 2 and 4 have BSIM3's own.
            if "NOIMOD" in switches and self.user.number("NOIMOD", 1) in (2, 4):
                switches["NOIMOD"] = "4"
            return self.user.merged(switches | values, comments)
        level = {"LEVEL": model.levels[0]} if model.levels[0] > 1 or self.geometry else {}
        pairs = {**level, **self.geometry, **model.switches, **values}
        body = " ".join(f"{name}={value}" for name, value in pairs.items())
        # A line that the console had to fold would not paste.
        statement = textwrap.wrap(
            f".model {self.name} {self.kind} ({body})",
            _WIDEST_LINE,
            subsequent_indent="+ ",
            break_on_hyphens=False,
        )
        return "\n".join([*(f"* {comment}" for comment in comments), *statement])


def read_target(data: Data, options: Options, warnings: list[str]) -> Target:
    kind = "d" if options.device == "diode" else options.device
    user = None
    if path := data.linked_path("card"):
        user = find_card(read_text(path), str(path), [kind], data.header.get("card_name"))
    key = _model(data, options, user)
    name = re.sub(r"[^A-Za-z0-9]+", "_", data.header.get("name", "")).strip("_")[:40]
    name = user.name if user else name if name[:1].isalpha() else f"dut_{name}".rstrip("_")
    if options.family != "mos":
        return Target(key, kind, name, user, 1.0, {})
    return Target(key, kind, name, user, *_geometry(data, MODELS[key], user, warnings))


def _model(data: Data, options: Options, user: UserCard | None) -> str:
    fitting = [key for key, model in MODELS.items() if model.family == options.family]
    asked = data.choice("model", MODELS)
    if asked and asked not in fitting:
        raise InputError(
            f"{data.source}: {asked} is no model for a device of type {options.device}. "
            f"Choose from: {', '.join(fitting)}."
        )
    if not user:
        return asked or fitting[0]
    level = user.number("LEVEL", 1)
    same = [key for key in fitting if level in MODELS[key].levels]
    if asked and (asked in same or not same):  # other simulators number their levels otherwise
        return asked
    if asked or not same:
        remedy = f"Use --model {same[0]}" if same else f"Give --model: {', '.join(fitting)}"
        raise InputError(
            f"{user.source}: {user.name} is of level {level:g}, which is not "
            f"{asked or 'one that we know'}. {remedy}."
        )
    by_switch = f"nlev{user.number('NLEV', 2):g}"
    return by_switch if by_switch in same else same[0]


def _geometry(
    data: Data, model: Model, user: UserCard | None, warnings: list[str]
) -> tuple[float | None, dict[str, str]]:
    """C_ox, W and L_eff as the simulator will take them: from the user's card, if there is one."""
    needed = ["length_m", *["width_m"] * model.powers[1], *["tox_m"] * (not user)]
    if missing := [key for key in needed if key not in data.header]:
        warnings.append(
            f"KF of {model.title} needs {' and '.join(missing)}, so there is no card. "
            f"Give --set {missing[0]}=…."
        )
        return None, {}
    length, permittivity = data.positive("length_m"), OXIDE_PERMITTIVITY
    if user:
        oxide = user.number(*model.oxide)
        length += user.number("XL", 0) - 2 * user.number(model.shortening, 0)
        permittivity *= user.number("EPSROX", 3.9) / 3.9
        if min(oxide, length, permittivity) <= 0:
            raise InputError(f"{user.source}: t_ox and L_eff must be above zero. Check length_m.")
        if abs(oxide / data.positive("tox_m", oxide) - 1) > 0.01:
            warnings.append(f"KF rests on the card's {model.oxide[0]} = {oxide:g}, not on tox_m.")
        if terms := [
            n for n in _BINNING if not re.fullmatch(r"[0.]+(e.*)?", user.values.get(n, "0"), re.I)
        ]:
            warnings.append(f"KF does not allow for the card's {', '.join(terms)}. Verify it.")
    else:
        oxide = data.positive("tox_m")
    of_oxide, of_width, of_length = model.powers
    width = data.positive("width_m", 1.0)
    normalisation = (permittivity / oxide) ** of_oxide * width**of_width * length**of_length
    version = {"VERSION": "3.3.0"} if model.title == "BSIM3" else {}
    return normalisation, {**version, model.oxide[0]: f"{oxide:.6g}", model.shortening: "0"}
