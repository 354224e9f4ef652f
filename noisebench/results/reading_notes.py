"""What a fit took each column and fact of its file to be, in a line each."""

from collections.abc import Container

from noisebench.core.data import Data
from noisebench.core.options import options_of
from noisebench.results.settings import Labels

_NOT_FACTS = {"capture", "card_out", "s_parameters", "columns", "method", "model"}
_REMARKS = {"left out": "left out:", "reference": "the file's reference is"}


def read_as(data: Data, declared: Container[str]) -> list[str]:
    """`declared` are the header keys that the readers and the analysis take."""
    origins, no_facts = data.origins, {*_NOT_FACTS, *options_of(Labels)}
    facts = {
        key: f"{key} = {value}" + _found(data, key)
        for key, value in data.header.items()
        if key in declared and key not in no_facts and value
    }
    columns = [
        f"{name} from {origins[name]}" if name in origins else name
        for name in data.columns
        if name not in facts
    ]
    title = f"Columns ({origins['format']})" if "format" in origins else "Columns"
    remarks = "".join(f"; {words} {origins[k]}" for k, words in _REMARKS.items() if k in origins)
    lines = [f"{title}: {', '.join(columns)}{remarks}."]
    return [*lines, f"Facts: {', '.join(facts.values())}."] if facts else lines


def _found(data: Data, key: str) -> str:
    origin = "--set" if key in data.given else data.origins.get(key)
    return f" ({origin})" if origin else ""
