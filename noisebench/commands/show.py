import argparse
from pathlib import Path

from noisebench.commands import _options
from noisebench.commands._output import print_outcome, print_parts
from noisebench.core.errors import InputError

HELP = "show a stored run or lot"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", type=Path, help="a run or lot folder")
    parser.add_argument(
        "--map", metavar="NAME", help="only the wafer map of one estimate, such as kf, or verdict"
    )
    _options.add_output(parser)


def main(options: argparse.Namespace) -> int:
    from noisebench.results.stored import open_outcome

    if options.map and options.json:
        raise InputError("--map draws text. Leave it out: the JSON holds every die's values.")
    outcome = open_outcome(options.run)
    if not options.map:
        print_outcome(outcome, options.json)
        return 0
    from noisebench.tui.plain.text import MapPicture

    if not (maps := outcome.analysis.maps if outcome.analysis else ()):
        raise InputError(f"{outcome.folder} has no dies, so it has no map. Leave --map out.")
    name = options.map.lower()
    chosen = [each for each in maps if name in (each.estimate.lower(), each.scale.label.lower())]
    if not chosen:
        names = ", ".join(dict.fromkeys(each.estimate for each in maps))
        raise InputError(f'This wafer has no map of "{options.map}". Choose from: {names}.')
    print_parts([*["SIMULATED"] * outcome.simulated, *map(MapPicture, chosen)])
    return 0
