"""What a placeholder holds: a Jinja2 expression, whose every way of formatting checks widths."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

from .._basics.errors import suggest
from .formats import format_field, format_number, format_percent


def evaluate(expression: str, values: Mapping[str, Any]) -> object:
    if expression in values:  # the usual case, and the only way to a name such as `wall-gap`
        return values[expression]
    function, names = _compile(expression)
    if unknown := names - values.keys():
        name = min(unknown)
        raise NameError(f"no input or setting is named {name!r}. {suggest(name, values)}")
    return function(values)


def names_in(expression: str, known: Any) -> set[str]:
    """Those of the `known` names that an expression uses."""
    if expression in known:
        return {expression}
    try:
        return {name for name in _compile(expression)[1] if name in known}
    except Exception:  # a name such as `mesh size` is no expression
        return set()


@functools.cache
def _compile(expression: str) -> tuple[Callable[[Mapping[str, Any]], object], set[str]]:
    from jinja2 import meta

    environment = _environment()
    names = meta.find_undeclared_variables(environment.parse(f"{{{{ {expression} }}}}"))
    return environment.compile_expression(expression, undefined_to_none=False), names


@functools.cache
def _environment() -> Any:
    from jinja2 import StrictUndefined, sandbox

    class Formatter(sandbox.SandboxedFormatter):
        def format_field(self, value: Any, format_spec: str) -> str:
            return format_field(value, format_spec)

    class Environment(sandbox.ImmutableSandboxedEnvironment):
        intercepted_binops = frozenset("%")

        def call_binop(self, context: Any, operator: str, left: Any, right: Any) -> Any:
            return format_percent(left, right) if isinstance(left, str) else left % right

        def wrap_str_format(self, value: Any) -> Any:
            guarded = super().wrap_str_format(value)
            if guarded is None or value.__name__ != "format":
                return guarded
            return functools.partial(Formatter(self).format, value.__self__)

    environment = Environment(undefined=StrictUndefined)
    environment.globals.clear()
    environment.filters["format"] = _format_filter
    return environment


def _format_filter(first: Any, *rest: Any, **named: Any) -> str:
    """`x | format("8.3f")`, as well as Jinja's own `"%8.3f" | format(x)`."""
    if not isinstance(first, str):
        return format_number(first, *rest)
    if len(rest) == 1 and "%" not in first:
        return format_field(rest[0], first)
    return format_percent(first, named or rest)
