"""Which of a table's first rows is the header, and which names mark an id."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

from .._basics.errors import Error
from .sheet import MISSING, key
from .writing import unguard

SAMPLE_ROWS = 500

_NUMERAL = re.compile(r"[+-]?[.,]?\d[\d.,]*([edq]?[+-]?\d+)?", re.IGNORECASE)
# A spreadsheet's #N/A, #DIV/0! or #### in the first column starts no comment.
_COMMENT = re.compile(r"\s*(?!#(N/A|NV|[A-Z/0]+[!?])$|####+$)[#%]+\s*")
_ID = re.compile(
    r"(run|eval|evaluation|sample|case|sim|simulation|trial|job|realization|realisation)"
    r"[ _.-]?(id|no|nr|num|number|index|#)?\.?|(.*[ _.-])?id|uuid"
)
_ROW_INDEX = re.compile(r"|index|idx|row|#|no\.?|nr\.?|unnamed: \d+(\.\d+)?|__index_level_\d+__")


def names_an_id(name: str) -> bool:
    return bool(_ID.fullmatch(key(name)))


def names_a_row_index(name: str) -> bool:
    return bool(_ROW_INDEX.fullmatch(key(name)))


def is_comment(first_cell: str) -> bool:
    return bool(_COMMENT.match(first_cell.rstrip()))


def count_numerals(row: Sequence[str]) -> int:
    return sum(bool(_NUMERAL.fullmatch(cell.strip())) for cell in row)


class Header(NamedTuple):
    position: int
    names: list[str]
    width: int  # of most rows of values


def find_header(rows: Sequence[Sequence[str]], wanted: Collection[str]) -> Header:
    """The row that is most like a header, among `rows` that are not blank.

    It is as wide as the rows of values, holds a wanted name, and has the most names. It may be
    a comment, as in Dakota's and OpenFOAM's files.
    """
    comments = [is_comment(row[0]) for row in rows]
    has_values = [count_numerals(row) > 0 and not c for row, c in zip(rows, comments, strict=True)]
    widths = Counter(len(row) for row, values in zip(rows, has_values, strict=True) if values)
    width = max(reversed(widths), key=widths.__getitem__, default=len(rows[-1]))
    cells = [_uncommented(row, width) for row in rows]
    keys = [[key(unguard(cell.strip())) for cell in row] for row in cells]
    # In long form a model's name is in many rows, and marks none of them as the header.
    counts = Counter(cell for row in keys for cell in set(row))
    hints = {key(name) for name in (*wanted, "model") if counts[key(name)] <= 2}

    def likeness(i: int) -> tuple[bool, bool, int, bool]:
        filled = [cell for cell in keys[i] if cell not in MISSING]
        names = [cell for cell in filled if cell in hints or not _NUMERAL.fullmatch(cell)]
        hinted = len(names) == len(filled) and any(n in hints or names_an_id(n) for n in names)
        fits = len(keys[i]) == width or len(without_empty_end(keys[i])) == width
        return hinted and (fits or i == 0 or len(names) > 1), fits, len(names), not comments[i]

    scores = [likeness(i) for i in range(len(rows))]
    best = scores.index(max(scores))
    for i in range(best, len(rows)):  # of equals, the last before the values
        if has_values[i]:
            break
        if scores[i] == scores[best] and comments[i]:
            best = i
    return Header(best, cells[best], width)


def check_titles(name: str, titles: Sequence[Sequence[str]], numbers: Sequence[int]) -> None:
    """Refuse values above the header, as sorting a sheet along with its header leaves them."""
    for row, number in zip(titles, numbers, strict=False):
        if count_numerals(row) == sum(key(cell) not in MISSING for cell in row) > 1:
            raise Error(
                f"In {name}, row {number} holds values, but the header seems to be row "
                f"{numbers[len(titles)]}. Put one row of names above all the values."
            )


def without_empty_end(row: Sequence[str]) -> Sequence[str]:
    return row[: max((j + 1 for j, cell in enumerate(row) if cell.strip()), default=0)]


def _uncommented(row: Sequence[str], width: int) -> list[str]:
    if not is_comment(row[0]):
        return list(row)
    first = row[0].lstrip().lstrip("#%").strip()
    return [first, *row[1:]] if first or len(row) == width else list(row[1:])
