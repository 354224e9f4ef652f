import argparse
import sys
from collections.abc import Callable
from pathlib import Path

from noisebench.commands import _options
from noisebench.core.errors import InputError

HELP = "write a commented profile for your bench, from a few questions"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", type=Path, default=Path("bench.toml"), help="bench.toml if left out"
    )
    _options.add_set(parser)
    parser.add_argument(
        "--yes", "-y", action="store_true", help="take the default of each question"
    )


def main(options: argparse.Namespace) -> int:
    from noisebench.bench.profile.load import load_job
    from noisebench.bench.setup.interview import Interview

    file: Path = options.file
    if file.exists():
        raise InputError(f"{file} exists already. Name another file.")
    ask = (lambda label, default, check: default) if options.yes else _ask
    text = Interview(ask, _options.overrides(options), file.parent).profile_text()
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("x", encoding="utf-8") as written:
            written.write(text)
    except OSError as error:
        raise InputError(f"Cannot write {file}: {error.strerror}. Name another file.") from None
    print(f"Wrote {file}. Read its limits and channels, then: noisebench doctor {file}")
    try:
        load_job(str(file))
    except InputError as error:
        print(f"Still to do: {error}")
    return 0


def _ask(label: str, default: str, check: Callable[[str], object]) -> str:
    while True:
        try:
            answer = input(f"{label} [{default}]: ").strip() or default
        except EOFError:
            raise InputError("The input ended. Use --yes to take the defaults.") from None
        try:
            check(answer)
        except InputError as error:
            print(f'"{answer}" {error}', file=sys.stderr)
        else:
            return answer
