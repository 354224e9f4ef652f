"""A program: it prints a workbook's sheets as tab-separated text, in JSON.

calamine makes room for every cell between the corners of a sheet, and ends the process where it
cannot. So it runs here, apart and with little memory. It reads stored values, and runs nothing.
"""

import contextlib
import json
import sys

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

TOO_LARGE = 3  # the exit status
_MEMORY = 2**30
_SECONDS = 60


def _text(cell: object) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        # 1.234 could pass for a thousand, beside cells of text with decimal commas.
        return text + "e0" * (text[-4:-3] == "." and "e" not in text)
    return " ".join(str(cell).replace('"', "'").split())


def _sheets(path: str, most_cells: int, room: int) -> list[dict[str, object]]:
    book = CalamineWorkbook.from_path(path)
    sheets: list[dict[str, object]] = []
    for about in book.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        lines = []
        sheet = book.get_sheet_by_name(about.name)
        if (most_cells := most_cells - sheet.height * sheet.width) < 0:
            raise MemoryError
        if sheet.start:
            lines = [""] * sheet.start[0]  # so that a line's number is its row's
            for row in sheet.to_python():
                lines.append("\t".join(map(_text, row)))
                if (room := room - len(lines[-1])) < 0:
                    raise MemoryError
        hidden = about.visible != SheetVisibleEnum.Visible
        sheets.append({"name": about.name, "hidden": hidden, "text": "\n".join([*lines, ""])})
    return sheets


def main() -> int:
    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_CPU, (_SECONDS, _SECONDS))
        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY, _MEMORY))
    try:
        json.dump(_sheets(sys.argv[1], *map(int, sys.argv[2:])), sys.stdout)
    except MemoryError:
        return TOO_LARGE
    return 0


if __name__ == "__main__":
    sys.exit(main())
