"""What a card's fit shows: its JSON and its tables."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from noisebench.analysis.cards.fitting import Fitted
from noisebench.analysis.cards.measured import size_label
from noisebench.analysis.cards.target import Target
from noisebench.analysis.cards.writing import Written, shortest
from noisebench.core.units import format_uncertain
from noisebench.core.view import Table
from noisebench.formats.spice.patch import patch_folder

Json = dict[str, Any]


def describe(target: Target, fitted: Fitted | None) -> Json:
    family = target.family
    result: Json = dict.fromkeys(("card", "kit", "card_kf", "card_af", "parameters"))
    result["set_by_operator"] = [name.lower() for name in target.by_hand if fitted]
    if family.unified:
        keys = [name.lower() + part for name in family.amplitudes for part in ("", "_sigma")]
        result |= dict.fromkeys((*keys, "undetermined", "correlations", "rms_error_dB"))
    if not fitted:
        return result
    solution, names = fitted.solution, (*family.amplitudes, family.current, family.frequency)
    sigmas, free = np.sqrt(np.diag(solution.covariance)), np.flatnonzero(solution.free)
    known = {names[n]: float(sigmas[n]) for n in free if not (n == 0 and target.options.kf)}
    values = fitted.values
    result["parameters"] = {k: {"value": v, "sigma": known.get(k)} for k, v in values.items()}
    if not family.unified:
        return result | dict(zip(("card_kf", "card_af"), values.values(), strict=False))
    keys = [*map(str.lower, family.amplitudes), "", "ef"]
    for key, name in zip(keys, names, strict=True):
        result |= {key: values[name], f"{key}_sigma": known.get(name)} if name else {}
    result["correlations"] = {
        keys[a]: {keys[b]: float(solution.covariance[a, b] / sigmas[a] / sigmas[b]) for b in free}
        for a in free
    }
    return result | {"undetermined": [*map(str.lower, fitted.kept)], "rms_error_dB": fitted.rms}


def describe_kit(fitted: Fitted, written: Written) -> Json:
    target, library = fitted.target, fitted.target.first.device.library
    values = {k: f"{value:.6g}" for k, value in fitted.values.items() if k not in fitted.kept}
    return {
        "file": str(library.root.path),
        "sections": list(library.sections),
        "switches": library.switches and str(library.switches),
        "device": target.first.device.name,
        "bins": [
            {
                "width_m": size and size[0],
                "length_m": size and size[1],
                "model": placed.model.words[1],
                "file": str(placed.model.source.path),
                "line": placed.model.line,
            }
            for size, placed in target.placed.items()
        ],
        "changed": [model.words[1] for model in target.to_set],
        "values": target.switches | values,
        "patch_folder": str(patch_folder(library, written.changes)),
    }


def kit_table(described: Mapping[str, Any]) -> Table:
    rows = [("Device", described["device"])]
    if described["sections"]:
        rows.append(("Sections", ", ".join(described["sections"])))
    if switches := described["switches"]:
        rows.append(("Read ahead of it", Path(switches).name))
    for entry in described["bins"]:
        size = entry["width_m"] and f" for {size_label((entry['width_m'], entry['length_m']))}"
        place = f"{Path(entry['file']).name}, line {entry['line']}"
        rows.append((f"Bin{size}" if size else "Model", f"{entry['model']} ({place})"))
    outputs = {"include": "Include in your deck", "patch": "Or patch a copy with"}
    rows += [(label, shortest(described[key])) for key, label in outputs.items() if described[key]]
    return Table("Design kit", ("What", "Which"), tuple(rows))


def parameter_tables(target: Target, result: Json) -> Iterator[Table]:
    if target.is_kit:
        rows = tuple(
            (name, f"{target.own.get(name, 0):.3g}", stated(own["value"], own["sigma"]))
            for name, own in result["parameters"].items()
        )
        yield Table("Parameters, with the fit's 1σ", ("", "Kit as it is", "Fitted"), rows)
    if correlations := result.get("correlations"):
        matrix = tuple(
            (key.upper(), *(f"{value:+.2f}" for value in row.values()))
            for key, row in correlations.items()
        )
        yield Table("Correlations", ("", *map(str.upper, correlations)), matrix, detail=True)


def stated(value: float, sigma: float | None) -> str:
    if sigma is None:
        return f"{value:.3g}, not fitted"
    if 0.01 < abs(value) < 100:
        return format_uncertain(value, sigma)
    if sigma > 0.5 * abs(value):
        return f"{value:.1e} ± {sigma:.1e}"
    return f"{value:.2e} ± {100 * sigma / abs(value):.2g} %"
