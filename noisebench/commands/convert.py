import argparse
import sys

from noisebench.commands import _options

HELP = "print any data file in the exchange format"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _options.add_paths(
        parser,
        "path",
        "a data file or a run folder; several files, or a folder of them, are joined",
    )
    parser.add_argument("--to", choices=("csv", "mdm"), default="csv", help="the format to print")
    _options.add_set(parser, "a header key of the data")
    _options.add_json(parser)


def main(options: argparse.Namespace) -> int:
    from noisebench.commands._output import print_json
    from noisebench.formats.exchange import format_exchange
    from noisebench.formats.iccap.mdm_writer import format_mdm
    from noisebench.results.reading_notes import read_as
    from noisebench.results.sources import open_for_export

    data = open_for_export(options.paths, _options.overrides(options))
    for warning in data.warnings:
        print(f"noisebench: {warning}", file=sys.stderr)
    if options.json:
        table = {"header": data.header, "columns": data.columns}
        print_json({**table, "read_as": read_as(data, data.origins), "warnings": data.warnings})
        return 0
    text = format_mdm(data) if options.to == "mdm" else format_exchange(data)
    if hasattr(sys.stdout, "buffer"):  # a file is UTF-8, whatever the terminal can show
        sys.stdout.buffer.write(text.encode(errors="replace"))
    else:
        sys.stdout.write(text)
    return 0
