"""The settings that a wafer's first die gives, and how the later ones start from them.

The first is measured on the source units directly. That gives the biases, and the resistance and
the gain through which the later ones are measured in place.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from noisebench.bench.flicker.bias_point import BadPoint, BiasPoint
from noisebench.bench.flicker.family import Family
from noisebench.bench.flicker.front_end import FrontEnd
from noisebench.bench.flicker.in_place import InPlace
from noisebench.bench.running.run import Run
from noisebench.core.notices import Notice


def share_floor(run: Run) -> None:
    """Every die's own noise is taken from the same floor check."""
    if floor := run.folder.table("floor"):
        run.station.learnt["floor"] = floor
    elif floor := run.station.learnt.get("floor"):
        run.record("all", floor, "floor")


def keep_biases(family: Family, front_end: FrontEnd, points: Sequence[BiasPoint]) -> None:
    if stage := front_end.run.stage:
        wiring = stage.with_second_contact(
            lambda: family.compare_wirings(InPlace(front_end, family.series), points)
        )
        kept = {"points": [asdict(point) for point in points], "kelvin": front_end.run.temperature}
        stage.keep("dc", kept | wiring)


def find_biases(family: Family, front_end: FrontEnd, kept: Mapping[str, Any]) -> list[BiasPoint]:
    """The first die's biases, on this one. Raises Unfit."""
    run, leakage = front_end.run, family.profile.lot.leakage
    first = [BiasPoint(**point) for point in kept["points"]]
    device = InPlace(front_end, family.series, kept)
    run.progress("Testing the contact")
    if family.blocks:
        family.turn_off(run)
        device.require_blocking(max(point.output_voltage for point in first), leakage)
    points: list[BiasPoint] = []
    for at in dict.fromkeys((point.output_voltage, point.body) for point in first):
        if points and family.blocks:  # the next curve begins with the device off
            device.drive(family.profile.gate_limits()[0], leakage)
        curve = [point for point in first if (point.output_voltage, point.body) == at]
        points += family.later_biases(device, curve)
    points = [p for p in points if p.output_current <= front_end.most_current(p.output_voltage)]
    if not points:
        raise BadPoint("No bias of the first die is within the limits on this one.")
    if lost := [p.label for p in first if p.label not in {point.label for point in points}]:
        run.note(Notice("biases-beyond-limits", points=lost), warning=True)
    return points
