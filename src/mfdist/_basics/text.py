"""Users' text: from the bytes that any system writes, and on to a terminal."""

import codecs
from collections.abc import Sequence

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def evident_encoding(content: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:200]
    if abs(surplus := head[::2].count(0) - head[1::2].count(0)) > len(head) / 4:
        return "utf-16-be" if surplus > 0 else "utf-16-le"
    return None


def decode(content: bytes) -> str:
    """Text in its evident encoding, or in UTF-8, or else in Windows-1252."""
    if encoding := evident_encoding(content):
        return content.decode(encoding, errors="replace")
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def printable(text: str) -> str:
    """Text that cannot steer a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def cost_text(cost: float, seconds: bool) -> str:
    if not seconds:
        return f"{cost:,.0f}" if 1e3 <= cost < 1e15 else f"{cost:.4g}"
    unit, size = ("h", 3600) if cost >= 3600 else ("min", 60) if cost >= 120 else ("s", 1)
    return f"{cost / size:.3g} {unit}"


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Table rows with the first and last columns to the left, and those between to the right."""
    rows = [[printable(cell) for cell in row] for row in rows]
    first, *widths, _ = (max(map(len, column)) for column in zip(*rows, strict=True))
    return [
        "  ".join(["", name.ljust(first), *map(str.rjust, middle, widths), last]).rstrip()
        for name, *middle, last in rows
    ]
