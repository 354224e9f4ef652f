"""Options that several commands share."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from noisebench.results.history.listing import Listed


def add_paths(parser: argparse.ArgumentParser, name: str, what: str) -> None:
    parser.add_argument(f"{name}s", nargs="+", type=Path, metavar=name.upper(), help=what)


def add_file(parser: argparse.ArgumentParser, flag: str, what: str) -> None:
    parser.add_argument(flag, type=Path, metavar="FILE", help=what)


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def add_output(parser: argparse.ArgumentParser) -> None:
    add_json(parser)
    parser.add_argument("--plain", action="store_true", help="plain text, without the console")


def add_set(parser: argparse.ArgumentParser, what: str = "a profile key") -> None:
    _add_pairs(parser, "--set", "KEY=VALUE", f"override {what}; repeatable")


def _add_pairs(parser: argparse.ArgumentParser, flag: str, form: str, what: str) -> None:
    parser.add_argument(flag, action="append", default=[], type=_pair, metavar=form, help=what)


def add_yes(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--yes", "-y", action="store_true", help="confirm prompts")


def add_run_options(parser: argparse.ArgumentParser) -> None:
    add_output(parser)
    add_set(parser)
    add_yes(parser)
    parser.add_argument("--out", type=Path, metavar="DIR", help="the run folder to make")
    parser.add_argument("--seed", type=int, metavar="N", help="seed of the simulated bench")


def add_search(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", nargs="?", type=Path, default=Path(), help="where to look (the working folder)"
    )
    _add_pairs(
        parser, "--where", "KEY=PATTERN", "such as device_name=D4* or meta.lot=L7; repeatable"
    )
    parser.add_argument("--since", default="", metavar="DATE", help="such as 2027-01-31")
    parser.add_argument("--sites", action="store_true", help="each site of a lot, not the lot")


def found_runs(options: argparse.Namespace) -> list["Listed"]:
    from noisebench.results.history.listing import list_runs
    from noisebench.results.history.search import select

    return select(list_runs(options.folder, options.sites), options.where, options.since)


def overrides(options: argparse.Namespace) -> dict[str, str]:
    seed = getattr(options, "seed", None)
    return dict(options.set) | ({} if seed is None else {"sim.seed": str(seed)})


def _pair(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise argparse.ArgumentTypeError(f'"{text}" must be written as key=value')
    return key.strip(), value.strip()
