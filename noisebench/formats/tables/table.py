"""Tables as people save them, the exchange format among them."""

import re
from dataclasses import replace

from noisebench.core.data import Data, end_to_end
from noisebench.core.quantities import parse_quantity
from noisebench.core.spellings import parse_unit, plain
from noisebench.formats.tables.blocks import with_facts
from noisebench.formats.tables.bulk import NotPlain
from noisebench.formats.tables.columns import resolve
from noisebench.formats.tables.headings import AT_FREQUENCY, TWO_SIDED, parse_heading
from noisebench.formats.tables.layout import Part, find_parts, only_part
from noisebench.formats.tables.lines import Lines
from noisebench.formats.tables.notes import Fact, read_notes
from noisebench.formats.text import excerpt

# A unit that no number goes before. Single letters are more often names.
_LONE_UNIT = (
    r"(?<![\w/^√.])(?<![\d.] )(?:[^\s,;:=()\[\]]+/[^\s,;:\[\]]+|[A-Za-z]{1,2}(?:Hz|[AVs])\b|Hz\b)"
)
_UNIT_OF_A_FACT = r"[(\[][^)\]]*[)\]]\s*[=:]\s*[-+]?[\d.]|^#\s*[\w.]+\s*=\s*[-+]?[\d.]"


def read_table(lines: Lines) -> Data:
    first, *others = parts = [only_part(lines)] if lines.names else find_parts(lines)
    if lines.bulk and others:
        raise NotPlain(lines.number(others[0].index))
    notes = [(index, lines.texts[index]) for index in first.above]
    titles = [text.strip('#!%;,"\t ') for _, text in notes]
    tables, rows, facts = [], [], list[Fact]()
    for part in parts:
        columns = part.columns()
        tables.append(resolve(columns, lines, titles))
        _require_no_new_unit(lines, part)
        if tables[-1].columns.keys() != tables[0].columns.keys():
            raise lines.refusal("headings-change", line=part.index + 1)
        notes += [(lines.number(index) - 1, lines.texts[index]) for index in part.notes]
        for text in lines.names or part.headings:
            if (at := re.search(AT_FREQUENCY, text)) and parse_heading(text).name == "nf_dB":
                hertz = parse_quantity(at[1], "Hz")
                facts.append(Fact("frequency_Hz", f"{hertz:.12g}", part.index + 1))
            if re.search(TWO_SIDED, text):
                facts.append(Fact("two_sided", "true", part.index + 1))
        rows += part.rows
    data = end_to_end(tables).with_notices(*replace(first, rows=rows).check_last_number())
    facts += read_notes(notes, first.separator, columns[0].mark == ",")
    in_file = columns[0].lines if lines.bulk else rows
    return with_facts(data, sorted(facts, key=lambda fact: fact.line), in_file, lines)


def _require_no_new_unit(lines: Lines, part: Part) -> None:
    """A remark such as `# from here on in kHz` must not be passed over."""
    units = [own.unit for own in map(parse_heading, part.headings) if own.known and own.unit]
    for index in part.notes:
        line = plain(lines.texts[index][:1000])
        for text in () if re.search(_UNIT_OF_A_FACT, line) else re.findall(_LONE_UNIT, line):
            unit = parse_unit(text.rstrip(".")) if text not in ("us", "ms") else None
            if unit and unit not in units and any(unit.suffix == own.suffix for own in units):
                raise lines.refusal("other-unit", line=lines.number(index), prose=excerpt(line))
