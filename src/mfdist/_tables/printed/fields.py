"""One printed line as cells or as names."""

import csv
import re
from collections.abc import Iterator, Sequence

COMMENT = re.compile(r"\s*(?:[#%!]+|//)")
RULE = re.compile(r"[\s+|:]*[-=_~─]{3,}[-=_~─\s+|:]*|\s*\*{3,}\s*")
SEPARATORS = (";", ",", "|", "\t", " ")

_NUMERAL = re.compile(r"[-+−]?[.,]?\d[\d.,]*(?:[edq]?[-+]?\d*)[a-zµμΩ%]{0,6}", re.IGNORECASE)
_NO_VALUE = re.compile(r"\*+|-+|[-+]?(?:nan|inf|infinity)|-?nan\(\w*\)|n/?a|-?1\.#\w+|", re.I)
_VECTOR = re.compile(r"(?:^|\s)\(+\s*[-+]?(?:\.?\d|nan|inf)")
_COMPONENTS = {3: "x y z", 6: "xx xy xz yy yz zz", 9: "xx xy xz yx yy yz zx zy zz"}
# Where names that hold spaces end. COMSOL puts one space after a name too long for its column.
_WIDE_GAP = r"\s{2,}|\t"
_AFTER_UNIT = r"(?<=[)\]]) (?![@(\[])"
_AFTER_NUMBER = r"(?<=[ =]\d) (?=[^\W\d])|(?<=[ =.\d]\d) (?=[^\W\d])"
_BEFORE_WORD = r"(?<![@,:\s])\s+(?![@(\[\s])"


def is_numeral(cell: str) -> bool:
    """Whether a cell is meant as a number, with whatever decimal mark or letters after it."""
    return bool(_NUMERAL.fullmatch(cell))


def is_value(cell: str) -> bool:
    """Whether a cell is a number, or what programs print for the lack of one."""
    return bool(_NUMERAL.fullmatch(cell) or _NO_VALUE.fullmatch(cell))


def has_vectors(row: str) -> bool:
    """Whether a row is numbers between spaces, some of them grouped in brackets."""
    return "(" in row and "," not in row and bool(_VECTOR.search(row))


def uncommented(line: str) -> str:
    return line[comment.end() :] if (comment := COMMENT.match(line)) else line


def cells_of(line: str, separator: str) -> list[str]:
    """The cells up to the last filled one. Each component of a vector in brackets is one."""
    if separator == " " and has_vectors(line):
        return re.sub("[()]", " ", line).split()
    if separator == " " and '"' not in line:
        return line.split()
    if separator == " ":
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line)]
    if separator == "|":
        line = line.strip().removeprefix("|")
    try:
        reader = csv.reader([line], delimiter=separator, skipinitialspace=True)
        cells = [cell.strip() for cell in next(reader, [])]
    except csv.Error:
        return [line]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def readings(line: str, separator: str, row: str = "") -> Iterator[list[str]]:
    """The ways to split a header into names, the plainest first. `row` is a line below it."""
    line = uncommented(line)
    if separator == " " and has_vectors(row):
        yield _vector_names(line, row)
    elif separator != " ":
        yield cells_of(line, separator)
        outside_brackets = rf"[{separator}](?![^(\[]*[)\]])"  # as in V(a,b)
        yield [name.strip() for name in re.split(outside_brackets, line.strip())]
    elif (line := line.strip()).startswith('("') and line.endswith('")'):  # Fluent
        yield cells_of(line[1:-1], " ")
    else:
        yield line.split() if '"' not in line else cells_of(line, " ")
        yield re.split(_WIDE_GAP, line)
        yield re.split(_BEFORE_WORD, line)
        yield re.split(f"{_WIDE_GAP}|{_AFTER_UNIT}", line)
        yield re.split(f"{_WIDE_GAP}|{_AFTER_UNIT}|{_AFTER_NUMBER}", line)


def _vector_names(line: str, row: str) -> list[str]:
    """OpenFOAM names each component, `(total_x ...)`, or each vector, `U` or `forces(a b)`."""
    names = []
    for stem, group, word in re.findall(r"([^\s()]*)\(([^()]*[\s,][^()]*)\)|(\S+)", line):
        parts = group.replace(",", " ").split()
        names += [word] if word else [f"{stem}_{part}".lstrip("_") for part in parts]
    sizes = [len(each.split()) for each in re.findall(r"(?<=\()[^()]+(?=\))|[^\s()]+", row)]
    sizes = [size for size in sizes if size]
    if len(names) != len(sizes):
        return names
    return [
        component for name, size in zip(names, sizes, strict=True) for component in _of(name, size)
    ]


def _of(name: str, size: int) -> Sequence[str]:
    ends = _COMPONENTS[size].split() if size in _COMPONENTS else range(1, size + 1)
    return [name] if size == 1 else [f"{name}_{end}" for end in ends]
