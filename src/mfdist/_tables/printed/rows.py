"""Which lines below a header are its rows.

A table may be broken by page headers and warnings, and may be followed by a total, a footer or
another table of the same width. What tells them apart is the first column, which in most tables
counts up. Where it does not settle the matter, reading stops with an error.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import islice

from ..._basics.errors import Error
from ..numbers import parse_number
from .fields import COMMENT, RULE, cells_of, is_numeral, is_value, readings

_WARNING = re.compile(r"\W*(warning|note|info|caution)\b", re.IGNORECASE)
_END = re.compile(r"Loop time of |End of Xyce")
SUMMARY = re.compile(
    r"\W*(?:(?:grand |sub-?)?totals?|sums?|summe|gesamt|overall|all|mean|average|avg|median|rms"
    r"|std\w*|standard dev\w*|elapsed|(?P<extreme>min|max)(?:imum)?)(?![^\W_]|[_-]\w)",
    re.IGNORECASE,
)
_LONGEST_STEP = 3  # times the longest so far: more than a solver's step control usually allows


@dataclass
class Block:
    """A table's rows, each with the index of its line."""

    names: list[str]
    separator: str
    header: str = ""
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    interrupted: bool = False  # by text between its rows, or after them

    @property
    def is_ragged(self) -> bool:
        """Whether rows may end early, as EnergyPlus's do at their last filled cell."""
        return self.separator in ",;\t"

    def column(self, place: int) -> list[str]:
        """A column's cells, with a decimal point. They are empty where a row ends before it."""
        cells = [row[place] if place < len(row) else "" for row in self.rows]
        return [cell.replace(",", ".") for cell in cells] if self.separator == ";" else cells

    def refuse_short_end(self, lines: Sequence[str], gaps_are_usual: bool) -> None:
        """A last row that lacks cells may have been cut off, perhaps in the middle of a number."""
        last = self.lines[-1]
        short = len(self.rows[-1]) < len(self.names) > lines[last].count(self.separator) + 1
        usual = gaps_are_usual or self.names[0] == "Date/Time"
        if short and (last == len(lines) - 1 or not usual):
            raise Error(
                f"The last row, {lines[last][:200]!r}, does not fit the header. If the program "
                'ends rows at their last filled cell, add take = "last_filled" to the rule.'
            )


def read_rows(block: Block, lines: Sequence[str], start: int, lead: Sequence[str]) -> None:
    """Fill a block from line `start`, its first row. `lead` lies between that and its header."""
    scan, gap = _Scan(block, lines, lead), list[str]()
    for k in range(start, len(lines)):
        line = lines[k]
        if not gap and scan.add_plain(line, k):
            continue
        cells = [] if scan.is_filler(line) else scan.cells(line)
        if not block.rows or (cells and scan.fits(cells) and not scan.is_narrower(line, gap)):
            if gap and (verdict := scan.resumes(cells, gap, k)) is not True:
                if verdict is False:
                    return
                gap.append(line)
                continue
            scan.add(cells, k, gap)
            gap = []
            continue
        if cells:
            block.interrupted = True
            if _END.match(line):
                return
            scan.refuse_broken_row(cells, gap, k)
        gap.append(line)


class _Scan:
    def __init__(self, block: Block, lines: Sequence[str], lead: Sequence[str]) -> None:
        self._block, self._lines = block, lines
        self._spacing: list[str] | None = _look(lead)  # what parts the rows, while all are alike
        self._numeric: list[int] = []  # the columns in which the first row has numbers
        self._first = math.nan  # the last row's first cell
        self._step: float | None = 0.0  # its largest rise, or None once it has failed to rise
        # Whether every label in the first column has held a digit. EnergyPlus's may be a month.
        self._digits = block.names[0] != "Date/Time"
        self._strangers = False  # whether rows of the same width have been passed over

    def add_plain(self, line: str, k: int) -> bool:
        """Add the line if it is a full row of plain numbers, as nearly all are. This is quick."""
        block = self._block
        cells = line.split() if block.separator in " \t" else line.split(block.separator)
        if len(cells) != len(block.names) or len(block.rows) < 2 or self._numeric[:1] != [0]:
            return False
        try:
            first, *_ = map(float, cells)
        except ValueError:
            return False
        self._spacing = None
        self._note(first)
        block.rows.append(cells)
        block.lines.append(k)
        return True

    def is_filler(self, line: str) -> bool:
        if not line.strip(' \t\f,;"|\x1a') or COMMENT.match(line):
            return True
        if "*" in line and len(self._block.names) == 1:  # an overflow
            return False
        return bool(RULE.fullmatch(line)) or self._is_header(line)

    def cells(self, line: str) -> list[str]:
        cells = cells_of(line, self._block.separator)
        if self._block.separator == "\t" and any(" " in cell for cell in cells):
            words = line.split()
            if len(words) == len(self._block.names) and all(map(is_value, words)):
                return words
        return cells

    def fits(self, cells: Sequence[str]) -> bool:
        """Whether a line has the width and the kinds of cell of the first row."""
        block = self._block
        if len(cells) > len(block.names) or (len(cells) < len(block.names) and not block.is_ragged):
            return False
        if not all(is_value(cells[j]) for j in self._numeric if j < len(cells)):
            return False
        if self._numeric[:1] == [0]:
            return cells[0].strip("-") != "" and not self._has_summary(cells)
        label, above = cells[0], block.rows[0][0]
        if bool(label) != bool(above) or (self._digits and label and not re.search(r"\d", label)):
            return False
        if any(c.endswith((":", "=")) > a.endswith((":", "=")) for c, a in self._beside(cells)):
            return False
        is_dated = self._digits or bool(re.search(r"\d:\d\d", label))
        return (len(cells) > 1 or is_dated) and not self._has_summary(cells)

    def is_narrower(self, line: str, gap: Sequence[str]) -> bool:
        """Whether a short row comes after some words, and so is another table's."""
        block = self._block
        short = block.is_ragged and line.count(block.separator) < len(block.names) - 1
        return short and len(self.cells(line)) < len(block.names) and any(map(str.strip, gap))

    def add(self, cells: list[str], k: int, gap: Sequence[str]) -> None:
        block, first = self._block, _number(cells[0])
        if not block.rows:
            self._numeric = [j for j, cell in enumerate(cells) if cell and is_value(cell)]
        if block.rows and _look(gap) != self._spacing:
            self._spacing = None
        self._note(first)
        self._digits = self._digits and bool(re.search(r"\d", cells[0]))
        block.rows.append(cells)
        block.lines.append(k)

    def resumes(self, cells: Sequence[str], gap: Sequence[str], k: int) -> bool | None:
        """Whether a row after a gap is the table's. None is no, though later ones may be."""
        block, rise = self._block, _number(cells[0]) - self._first
        counts = len(block.names) > 1 and self._step is not None and not math.isnan(rise)
        rises, falls = counts and rise > 0, counts and rise <= 0 and len(block.rows) > 1
        in_step = rises and rise <= (self._step or 0) * (1 + 1e-6)
        text = [line for line in gap if not self.is_filler(line)]
        has_title, has_rule = not all(map(_WARNING.match, text)), any(map(RULE.fullmatch, gap))
        if has_title and not block.header:
            return False  # without a header, the lines after a title are a table of their own
        if any(map(self._is_header, gap)):  # a new page, or else the next table of its kind
            return rises or not (falls or text)
        if (rival := self._rival_header(gap)) is not None:
            may_be_remark = COMMENT.match(gap[-1]) or (rises and self._is_next_step(rise))
            verdict = None if may_be_remark and not falls and rival[0] != block.names[0] else False
        elif has_title and falls:
            self._strangers = True
            return None
        elif has_title:
            verdict = (in_step and len(block.rows) > 2 and not self._strangers) or None
        elif _look(gap) == self._spacing:
            verdict = True
        elif has_rule:
            is_sum = self._is_sum(cells)
            verdict = False if falls or (is_sum and not in_step) else (in_step > is_sum) or None
        elif (text or all(map(COMMENT.match, gap))) and not falls:
            verdict = True
        elif rises and self._is_next_step(rise):
            verdict = not self._is_sum(cells) or None
        else:
            verdict = None if block.header else False
        if verdict is None:
            raise self._doubt(k)
        return verdict

    def refuse_broken_row(self, cells: Sequence[str], gap: Sequence[str], k: int) -> None:
        """A bad last row must not pass for a footer, and give way to the row before it."""
        block, rise = self._block, _number(cells[0]) - self._first
        adjacent = all(_WARNING.match(line) or self.is_filler(line) for line in gap)
        follows = rise > 0 and self._step is not None and self._is_next_step(rise)
        if not adjacent:
            broken = False
        elif self._has_summary(cells):
            # A corner of a circuit may be called `min`.
            broken = self._numeric[:1] != [0] and not self._digits and self._has_extreme(cells)
        elif len(block.names) == 1:
            broken = not gap and len(cells) == 1 and block.separator == " "
        elif not cells[0]:
            broken = not gap and not self._is_sum(cells)
        elif gap:
            broken = follows and len(cells) <= len(block.names) and all(map(is_value, cells))
        elif self._numeric[:1] == [0]:
            unordered = self._step is None and len(cells) <= len(block.names)
            broken = is_value(cells[0]) and (follows or unordered or all(map(is_value, cells)))
        else:
            broken = _shape(cells[0]) == _shape(block.rows[-1][0]) or (
                not self._digits and len(cells) == len(block.names) and cells[0][-1] not in ":="
            )
        if broken:
            above = f"the header {block.header.strip()!r}" if block.header else "the rows above"
            raise Error(f"Line {k + 1}, {self._lines[k].strip()[:200]!r}, does not fit {above}.")

    def _note(self, first: float) -> None:
        if self._block.rows and self._step is not None:
            self._step = max(self._step, first - self._first) if first > self._first else None
        self._first = first

    def _is_next_step(self, rise: float) -> bool:
        return not self._step or rise <= _LONGEST_STEP * self._step

    def _is_header(self, line: str) -> bool:
        return bool(self._block.header) and line.split() == self._block.header.split()

    def _rival_header(self, gap: Sequence[str]) -> list[str] | None:
        """The names in a line that could head a table as wide as this one."""
        width = len(self._block.names)
        for line in gap:
            if line.strip() and not (_WARNING.match(line) or RULE.fullmatch(line)):
                for names in islice(readings(line, self._block.separator), 3):
                    if len(names) == width and not any(map(is_numeral, names)):
                        return names
        return None

    def _beside(self, cells: Sequence[str]) -> list[tuple[str, str]]:
        return list(zip(cells, self._block.rows[0], strict=False))

    def _summaries(self, cells: Sequence[str]) -> list[re.Match]:
        labels = ((c, above) for c, above in self._beside(cells) if not c[-1:].isdigit())
        return [m for c, above in labels if (m := SUMMARY.match(c)) and not SUMMARY.match(above)]

    def _has_summary(self, cells: Sequence[str]) -> bool:
        return bool(self._summaries(cells))

    def _has_extreme(self, cells: Sequence[str]) -> bool:
        return any(match["extreme"] for match in self._summaries(cells))

    def _is_sum(self, cells: Sequence[str]) -> bool:
        j, rows = len(cells) - 1, self._block.rows
        total = sum(_number(row[j]) for row in rows if j < len(row) and row[j])
        return total != 0 and math.isclose(_number(cells[j]), total, rel_tol=1e-4)

    def _doubt(self, k: int) -> Error:
        return Error(
            f"It is not clear whether line {k + 1}, {self._lines[k].strip()[:200]!r}, belongs to "
            "the table above it: what lies between could be the header or title of another."
        )


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        try:
            return parse_number(cell.replace(",", "."))
        except ValueError:
            return math.nan


def _look(gap: Sequence[str]) -> list[str]:
    return ["rule" if RULE.fullmatch(line) else line.strip() for line in gap]


def _shape(label: str) -> str:
    return re.sub(r"\d+", "0", label)
