"""Limits among the notes of a file: `Compliance: Ic = 10 mA` looks like a bias, and is none."""

import re
from collections.abc import Iterable, Iterator

_STRONG = (
    r"compl(?:iances?)?|cmpl|limit(?:s|ed|ing)?|ratings?|rated|clamp|protection|trip|ranges?|"
    r"full.scale|never exceed|do not exceed|up to|grenzwerte?"
)
# "Minimum noise at Ic = 2 mA" is no limit, so these count only right beside a quantity.
_WEAK = r"(?:max|min)(?:imum|imal)?\.?"
# Right before a current, these mark it as no bias either; not so in "Offset removed, Ib = 2 uA".
_OTHER = (
    r"(?:resolution|accuracy|offset|leakage|threshold|step|overcurrent|operating area|soa|"
    r"target|planned|expected|typical|previous|last|next|stress|"
    r"[a-z]*begrenzung)(?=[ :(\[]*(?:(?:of|at|in) )?i_?[bcd]\b)"
)
_NAME = r"(?:[ivt][a-z_]{0,4}|temperature)"
_WORD = re.compile(
    rf"(?i)(?<![a-z])(?:{_STRONG}|{_OTHER}|{_WEAK}(?=[\W_]*(?:$|\d|{_NAME}\W*\d|"
    r"(?:allowed|current|voltage|value)s?\b)|\s*[,;:)\]]))(?![a-z])"
)
_COMMA = r"[;\t|]|(?<!\d),|,(?!\d)"
_VALUE = r"[-+]?[\d.][\d.,]*(?:e[-+]?\d+)? ?[^\W\d]{0,2}"
_LAST_STATEMENT = re.compile(rf"(?i)[a-z]\w*\s*[=:]?\s*{_VALUE}[\W_]*(?:as |is the )?$")
_OWN_VALUE = re.compile(rf"(?i)[\W_]*(?:(?:of|is|at|to|set to) )?{_VALUE}")
_BIAS_AGAIN = r"(?i)\b(bias|operating|measured|actual)"
_TITLE = re.compile(rf"(?i)[\W_]*(\w+\.? ){{0,2}}({_STRONG})[\W_]*|\D*\b({_STRONG})\b\D*:[\W_]*")


def without_limits(lines: Iterable[str]) -> Iterator[str]:
    """Each line with its limits cut out, and the list under a title such as `Maximum ratings`."""
    listed = False
    for line in lines:
        is_item = re.fullmatch(r"[\W_]*\w+[^\w=:]*(\(\w+\)\s*)?[=:,;\t]?\W*\d.*", line)
        if listed and is_item:
            yield ""
            continue
        listed = bool(_TITLE.fullmatch(line[:200])) and not re.search(r"(?i)\bnot?\b", line)
        yield _cut(line[:1000])


def _cut(line: str) -> str:
    while word := _WORD.search(line):
        before, after = line[: word.start()], line[word.end() :]
        if own := _OWN_VALUE.match(after):  # "Ic limit = 10 mA", "(compliance 10 mA)"
            before, after = re.sub(rf"(?i)\b{_NAME}[ _(\[]*$", "", before), after[own.end() :]
        elif not re.search(r"\w", re.split(_COMMA, after)[0]) and _LAST_STATEMENT.search(before):
            before = _LAST_STATEMENT.sub("", before)  # "Ic = 10 mA max"
        else:
            after = after[_reach(before, after) :]
        line = f"{before} ; {after}"
    return line


def _reach(before: str, after: str) -> int:
    """How much of what follows a word such as `Compliance:` it speaks of."""
    ends = [re.search(_BIAS_AGAIN, after)]
    if re.search(r"[(\[][^)\]]*$", before) and not re.match(r"\s*[)\]]", after):
        ends.append(re.search(r"[)\]]", after))
    ends.append(re.match(r"(?i)\D*?\b(off|none|not? \w+|ok|auto)\b", after))
    return min((found.end() for found in ends if found), default=len(after))
