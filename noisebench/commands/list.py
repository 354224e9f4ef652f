import argparse
from collections.abc import Sequence
from typing import TYPE_CHECKING

from noisebench.commands import _options

if TYPE_CHECKING:
    from noisebench.results.history.listing import Listed

HELP = "list the runs below a folder, the newest first"
_WIDEST = 34  # a longer cell shifts its own line only


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _options.add_search(parser)
    _options.add_file(parser, "--out", "write it as .csv or .xlsx")
    _options.add_output(parser)


def main(options: argparse.Namespace) -> int:
    import msgspec

    runs = _options.found_runs(options)
    if options.out:
        from noisebench.results.report.sheets import write_runs

        write_runs(runs, options.out)
    if options.json:
        print(msgspec.json.encode({"runs": runs}).decode())
    elif options.out:
        print(options.out)
    elif runs:
        print(_table(runs))
    else:
        print("No run matches." if options.where or options.since else "There are no runs here.")
    return 0


def _table(runs: Sequence["Listed"]) -> str:
    """By hand, as rich takes seconds over 10,000 rows."""
    from noisebench.core.labels import minute
    from noisebench.tui.charset import legible

    simulated = all(run.simulated is not False for run in runs) and runs[0].simulated
    columns = (
        ["Started", *(minute(run.started or "") for run in runs)],
        ["Device", *(run.device_name or run.device or "" for run in runs)],
        ["Result", *(run.summary for run in runs)],
        ["Run", *(f"{r.run}  SIMULATED" if r.simulated and not simulated else r.run for r in runs)],
    )
    cells = [legible("\n".join([c.replace("\n", " ") for c in e])).split("\n") for e in columns]
    form = "".join(f"%-{min(max(map(len, each)), _WIDEST)}s " for each in cells[:-1]) + "%s"
    lines = map(form.__mod__, zip(*cells, strict=True))
    return "\n".join([*["SIMULATED"] * bool(simulated), *lines])
