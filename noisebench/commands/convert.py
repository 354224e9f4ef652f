import argparse
import sys

from noisebench.commands import _options
from noisebench.commands._output import print_json, warn

HELP = "print any data file in the exchange format"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _options.add_paths(
        parser,
        "path",
        "a data file or a run folder; several files, or a folder of them, are joined",
    )
    parser.add_argument("--to", choices=("csv", "mdm"), default="csv", help="the format to print")
    _options.add_file(parser, "--out", "write to this file instead")
    _options.add_set(parser, "a header key of the data")
    _options.add_json(parser)


def main(options: argparse.Namespace) -> int:
    from noisebench.core.files import write_output
    from noisebench.core.notices import unique
    from noisebench.core.words import as_json, say
    from noisebench.formats.exchange import format_exchange
    from noisebench.formats.iccap.mdm_writer import format_mdm
    from noisebench.results.settings import read_as
    from noisebench.results.sources import open_for_export

    formats = {"csv": format_exchange, "mdm": format_mdm}
    data = open_for_export(options.paths, _options.overrides(options))
    notices = unique(data.notices)
    for notice in notices:
        warn(say(notice))
    text = "" if options.json and not options.out else formats[options.to](data)
    if options.out:
        write_output(options.out, text, "a converted table", f".{options.to}")
    if options.json:
        told = {"warnings": list(map(say, notices)), "notices": list(map(as_json, notices))}
        table = {"header": data.header, "columns": data.columns}
        print_json({**table, "read_as": read_as(data, data.origins), **told})
    elif not options.out and hasattr(sys.stdout, "buffer"):  # UTF-8, whatever the terminal shows
        sys.stdout.buffer.write(text.encode(errors="replace"))
    elif not options.out:
        sys.stdout.write(text)
    return 0
