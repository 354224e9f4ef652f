"""What Xyce prints of a noise analysis. Its densities are powers, where ngspice's are roots."""

from dataclasses import replace

import numpy as np

from noisebench.core.data import Data
from noisebench.formats.exports.traces import Trace, read_traces
from noisebench.formats.tables.blocks import with_notes
from noisebench.formats.tables.layout import only_part
from noisebench.formats.tables.lines import Lines, separator_in

# INOISE is in V²/Hz or A²/Hz, as the input source is, and the file does not say which.
_UNITS = {"ONOISE": "V2/Hz"}


def read_xyce(lines: Lines) -> Data:
    top = lines.require(r".*FREQ.*NOISE", "the headings")
    names = lines.cells(top, separator_in(lines.texts[top]))
    if "FREQ" not in names:
        raise lines.error(top, "no column is headed FREQ. Mend the line.")
    part = replace(only_part(lines), headings=names)
    columns = dict(zip(names, part.numbers(), strict=True))
    columns.pop("Index", None)
    frequency = columns.pop("FREQ")
    if (again := np.flatnonzero(frequency[1:] == frequency[0])).size:
        raise lines.error(part.rows[again[0] + 1], "another sweep starts. Keep one step in a file.")
    traces = [Trace(n, _UNITS.get(n, ""), values, "Hz", frequency) for n, values in columns.items()]
    data = read_traces(traces, lines, [i for i, trace in enumerate(traces) if trace.unit])
    data = data.with_notices(*part.check_last_number())
    return with_notes(data.with_header({"simulated": "true"}), lines)
