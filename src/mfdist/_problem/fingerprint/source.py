"""What a function's code says, what it reads, and what it writes to."""

import ast
import dis
import functools
import linecache
import sysconfig
import warnings
from collections.abc import Iterator
from pathlib import Path
from types import CodeType
from typing import Any, NamedTuple

_MUTATORS = {
    *("add", "append", "appendleft", "clear", "discard", "extend", "fill", "insert"),
    *("move_to_end", "pop", "popitem", "popleft", "remove", "setdefault", "update"),
}
_IDLE_FIELDS = {"annotation", "returns", "decorator_list", "kind", "type_comment", "ctx"}
_LIBRARIES = (Path(sysconfig.get_path("stdlib")), Path(__file__).parents[2])


class Write(NamedTuple):
    """A change to a variable, or to what lies at the attributes and keys `steps` below it."""

    variable: str
    steps: tuple[Any, ...]
    in_place: bool  # a container changes, as opposed to a name being bound anew


@functools.cache
def is_users(filename: str) -> bool:
    """Whether a source file is the user's own, and not part of Python or an installed package."""
    path = Path(filename)
    installed = {"site-packages", "dist-packages"}.intersection(path.parts)
    return not (installed or filename.startswith("<frozen") or {*_LIBRARIES} & {*path.parents})


def nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def operands(code: CodeType, *operations: str) -> list[str]:
    """The names that some operations, such as `LOAD_GLOBAL`, are applied to."""
    steps = (step for each in nested(code) for step in dis.get_instructions(each))
    return sorted({step.argval for step in steps if step.opname in operations})


def meaning(code: CodeType) -> Any:
    """The syntax tree or, if the source is gone or has been edited since, the bytecode."""
    tree, compiled = _source_file(code)
    if code in compiled:
        spans = [each for each in code.co_positions() if each[2] or each[3]]
        for node in ast.walk(tree):
            if isinstance(node, ast.Lambda) and code.co_name == "<lambda>":
                if node.lineno == code.co_firstlineno and _covers(node, spans):
                    return _syntax([node.args, node.body])
            elif isinstance(node, ast.FunctionDef) and node.name == code.co_name:
                first_line = min([node.lineno, *(each.lineno for each in node.decorator_list)])
                if first_line == code.co_firstlineno:
                    return _syntax([node.args, node.body])
    return _bytecode(code)


def surroundings(code: CodeType) -> list[CodeType]:
    """The functions and classes at the top level of the file that `code` comes from."""
    module = _source_file(code)[1][:1]
    return [each for top in module for each in top.co_consts if isinstance(each, CodeType)]


@functools.lru_cache(maxsize=1024)
def writes(code: CodeType) -> list[Write]:
    """The assignments and mutating calls, from the bytecode, as there may be no source."""
    found = [Write(name, (), False) for name in operands(code, "STORE_GLOBAL", "STORE_DEREF")]
    for each in nested(code):
        steps = list(dis.get_instructions(each))
        for k, step in enumerate(steps):
            call = step.opname in ("LOAD_METHOD", "LOAD_ATTR") and step.argval in _MUTATORS
            item = step.opname in ("STORE_SUBSCR", "DELETE_SUBSCR", "STORE_SLICE")
            if (call or item or step.opname == "STORE_ATTR") and (path := _target(steps, k)):
                attribute = () if call or item else (step.argval,)
                found.append(Write(path[0], (*path[1:], *attribute), not attribute))
    return found


def _target(steps: list[dis.Instruction], k: int) -> list[Any]:
    """The variable, attributes and constant keys that the expression of step `k` starts with."""
    whole: Any = steps[k].positions
    for first in range(k - 1, -1, -1):
        start: Any = steps[first].positions
        loads = steps[first].opname.startswith(("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_FAST"))
        if loads and (start.lineno, start.col_offset) == (whole.lineno, whole.col_offset):
            break
    else:
        return []
    path = [steps[first].argval]
    for step in steps[first + 1 : k]:
        if step.positions == whole:
            break
        if step.opname in ("LOAD_ATTR", "LOAD_CONST"):
            path.append(step.argval)
        elif step.opname not in ("BINARY_SUBSCR", "BINARY_OP", "EXTENDED_ARG"):
            break
    return path


def _source_file(code: CodeType) -> tuple[ast.AST, list[CodeType]]:
    linecache.checkcache(code.co_filename)
    return _parse("".join(linecache.getlines(code.co_filename)))


@functools.lru_cache(maxsize=32)
def _parse(source: str) -> tuple[ast.AST, list[CodeType]]:
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source)
            return tree, list(nested(compile(tree, "", "exec", dont_inherit=True)))
    except (SyntaxError, ValueError):
        return ast.Module([], []), []


def _covers(node: ast.Lambda, spans: list[Any]) -> bool:
    """Whether the code with these source spans is this lambda's, of several on one line."""
    body = node.body
    start, end = (body.lineno, body.col_offset), (body.end_lineno, body.end_col_offset)
    return any(start <= (top, left) and (low, right) <= end for top, low, left, right in spans)


def _syntax(node: Any) -> Any:
    """A tree without docstrings, annotations, or the empty fields that Python versions add."""
    if isinstance(node, list):
        return [_syntax(each) for each in node if not _is_docstring(each)]
    if not isinstance(node, ast.AST):
        return repr(node)
    fields = {
        name: _syntax(value)
        for name, value in ast.iter_fields(node)
        if name not in _IDLE_FIELDS and value is not None and value != []
    }
    return [type(node).__name__, fields]


def _is_docstring(node: object) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _bytecode(code: CodeType) -> list[Any]:
    steps = [
        each for each in dis.get_instructions(code) if each.opname not in ("NOP", "EXTENDED_ARG")
    ]
    described: list[Any] = [code.co_varnames[: code.co_argcount + code.co_kwonlyargcount]]
    for step in steps:
        operand = code.co_consts[step.arg or 0] if step.opcode in dis.hasconst else step.argval
        if step.opcode in dis.hasjrel:
            operand = sum(each.offset < operand for each in steps)
        elif isinstance(operand, CodeType):
            operand = _bytecode(operand)
        elif isinstance(operand, frozenset):
            operand = sorted(map(repr, operand))
        described.append([step.opname, repr(operand)])
    return described
