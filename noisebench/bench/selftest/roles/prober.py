"""A prober, with its chuck separated throughout: no probe touches the wafer."""

from noisebench.bench.selftest.prover import Prover
from noisebench.core.units import ZERO_CELSIUS
from noisebench.drivers.facts import Seen
from noisebench.drivers.instruments.probers._prober import Refused
from noisebench.drivers.questions import Question
from noisebench.drivers.roles import Spot

_CLEAR = Question(
    "Load a wafer and its map, and keep clear of the chuck",
    "The chuck separates, and steps to the last die of the map, to the first, and to an auxiliary "
    "chuck that lot.standard names. It makes no contact. Align the wafer and set the contact "
    "height first.",
    action={"wiring": "nothing"},
)
_CHUCK_RANGE = (200.0, 600.0)  # K


def prove(prover: Prover, slot: str) -> None:
    prober, route = prover.run.station.prober, list[Spot]()
    prover.connect(_CLEAR)

    def ready() -> Seen:
        problem = prober.not_ready()
        return Seen(not problem, "not ready" if problem else "contact height and vacuum", problem)

    def read_map() -> Seen:
        wafer = prober.wafer_map()
        route.extend(Spot(x, y, subsite) for x, y in wafer.dies for subsite in wafer.subsites[:1])
        text = f"{len(wafer.dies)} dies of {len(wafer.subsites)} subsites"
        return Seen(bool(route), text, "Load a map, and select some dies.")

    def step() -> Seen:
        for spot in (route[-1], route[0]):
            prober.step(spot)
        return Seen(True, f"reached {route[-1]}, then {route[0]}")

    def auxiliary_chuck() -> Seen:
        prober.visit_chuck(prover.conditions.aux_chuck)
        prober.visit_chuck(None)
        return Seen(True, f"reached {prover.conditions.aux_chuck}, then the wafer")

    def temperature() -> Seen:
        try:
            kelvin, target = prober.temperature()[0], prober.target_temperature()
        except Refused:
            return Seen(True, "no thermal chuck answers")
        plausible = all(_CHUCK_RANGE[0] < value < _CHUCK_RANGE[1] for value in (kelvin, target))
        return Seen(plausible, f"{kelvin - ZERO_CELSIUS:.1f} °C", 'Set lot.chuck = "prompt".')

    if prover.fact(slot, "ready", ready) and prover.fact(slot, "map", read_map):
        stepped = prover.fact(slot, "step and position", step)
        if stepped and prover.conditions.aux_chuck:
            prover.fact(slot, "auxiliary chuck", auxiliary_chuck)
    prover.fact(slot, "chuck temperature", temperature)
