"""CSV files in which numbers keep their precision and text stays text."""

import csv
import math
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TextIO

import numpy as np

from .._basics.errors import Error

# What starts a formula in a spreadsheet, a comment in a table, or the guard itself.
_NEEDS_GUARD = re.compile(r"\s*[=+\-@#%']")


def write_csv(
    path_or_text_file: str | os.PathLike[str] | TextIO,
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
) -> None:
    """Write UTF-8 CSV. NaN and None become empty cells."""
    if isinstance(path_or_text_file, str | os.PathLike):
        try:
            with Path(path_or_text_file).open("w", encoding="utf-8", newline="") as file:
                write_csv(file, header, rows)
        except OSError as error:
            raise Error(
                f"Cannot write {path_or_text_file}: {error.strerror}. Close it in other "
                "programs, or choose another place."
            ) from error
        return
    writer = csv.writer(path_or_text_file, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)


def unguard(text: str) -> str:
    """`text` without the apostrophe that `write_csv` puts before a would-be formula."""
    return text[1:] if text.startswith("'") and _NEEDS_GUARD.match(text, 1) else text


def _cell(value: object) -> str:
    if isinstance(value, float | np.floating):
        return "" if math.isnan(value) else repr(float(value))
    if isinstance(value, int | np.integer):
        return str(value)
    text = "" if value is None else re.sub(r"\r\n?", "\n", str(value))
    return f"'{text}" if _NEEDS_GUARD.match(text) else text
