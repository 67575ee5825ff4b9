"""A command's arguments, or its line for the shell."""

import os
import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from .._basics.errors import Error
from .template import PLACEHOLDER, Template

_SCRIPTS = {".bash", ".csh", ".jl", ".js", ".lua", ".m", ".pl", ".py", ".r", ".rb", ".sh", ".tcl"}
_OPERATORS = {"|", "||", "&&", ";", "<", ">", ">>", "2>", "2>&1"}
_QUOTED = r"""\\.|'[^']*'|"(?:\\.|[^"\\])*\""""
_SHELL_WORD = re.compile(rf"(?:{PLACEHOLDER.pattern}|{_QUOTED}|[^\s;&|()<>])+", re.DOTALL)
_MARK = "\0"  # brackets a text value in a line for the shell; no argument can hold it
_BACKSLASH = "\ue000"  # stands for one that is no escape; a character that Unicode leaves unused
# A path from a drive or a server, and any other backslash that has nothing to escape.
_WINDOWS_PATH = re.compile(
    r"""(?<![^\s"'=])(?:[A-Za-z]:|\\(?=\\[\w.?$-]+\\[^\\]))\\(?!\\)(?:[^\s"']|(?<=\w) (?=\w+\\))*"""
    r"|\\\\|\\(?=[\w.\0])"
)


class Arguments:
    """The command as typed, with the user's own programs found beside the study."""

    def __init__(
        self,
        command: str | Sequence[str | os.PathLike],
        shell: bool,
        number_format: str | None,
        directory: Path,
        is_copied: Callable[[str], bool],
    ) -> None:
        self._shell, self._directory, self._is_copied = shell, directory, is_copied
        self.programs: dict[str, Path] = {}
        if shell and not isinstance(command, str):
            raise Error("With `shell`, give the command as one string, not as a list.")
        if shell and isinstance(command, str):
            self.words = [command] if command.strip() else []
            found = [_SHELL_WORD.sub(self._find_in_line, command)]
        else:
            words = _split(command) if isinstance(command, str | os.PathLike) else command
            self.words = [str(word) for word in words]
            found = [self._find(word, first=k == 0) for k, word in enumerate(self.words)]
        if not self.words or not self.words[0]:
            raise Error('The command is empty. Give one such as ["solver", "input.dat"].')
        self._found, self._number_format, self._extra = found, number_format, list[str]()
        self.templates = [Template(word, "the command", number_format) for word in found]

    def pass_files(self, names: Mapping[str, str]) -> None:
        """Put file names in place of `{KEY}`. Unless each has such a place, they also go last."""
        token = re.compile(rf"(?<![{{$])\{{({'|'.join(names)})\}}")
        if {key for word in self._found for key in token.findall(word)} != names.keys():
            self._extra = list(names.values())
        words = [token.sub(lambda match: names[match[1]], word) for word in self._found]
        self.templates = [Template(word, "the command", self._number_format) for word in words]

    def render(self, values: Mapping[str, Any]) -> tuple[list[str] | str, dict[str, str]]:
        """What to start, and the environment variables that it needs."""
        if not self._shell:
            return [*(each.render(values) for each in self.templates), *self._extra], {}
        line, variables = _pass_by_variable(self.templates[0].render(values, _mark))
        return " ".join([line.rstrip(), *self._extra]), variables

    def _find(self, word: str, first: bool) -> str:
        """Where a program or script is. Other words may name outputs, and are left alone."""
        if self._is_copied(word):
            return f"./{word}" if first and "/" not in word else word
        path = self._directory / word
        if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a long argument)
            return word
        script = path.suffix.lower() in _SCRIPTS
        runnable = os.access(path, os.X_OK) and (first or "/" in word)
        if not (script or runnable or (first and "/" in word)):
            return word
        if script or not Path(word).is_absolute() or path.resolve().is_relative_to(self._directory):
            self.programs[path.name] = path
        return str(path)

    def _find_in_line(self, match: re.Match) -> str:
        before, word = match.string[: match.start()].rstrip(" \t"), match[0].strip("'\"")
        if before.endswith(">"):
            return match[0]
        found = self._find(word, first=not before or before[-1] in ";&|(\n")
        return match[0] if found == word else shlex.quote(found)


def _split(command: str | os.PathLike) -> list[str]:
    """The words of a command, with each placeholder in one piece."""
    if not isinstance(command, str):
        return [str(command)]
    placeholders = iter([match[0] for match in PLACEHOLDER.finditer(command)])
    try:
        marked = _WINDOWS_PATH.sub(_keep_backslashes, PLACEHOLDER.sub(_MARK, command))
        words = [word.replace(_BACKSLASH, "\\") for word in shlex.split(marked)]
    except ValueError:
        raise Error(f"The command {command!r} has an unclosed quote. Close it.") from None
    if operators := _OPERATORS.intersection(words):
        raise Error(f"The command uses {min(operators)!r}, which needs a shell. Turn `shell` on.")
    return [re.sub(_MARK, lambda _: next(placeholders), word) for word in words]


def _keep_backslashes(match: re.Match) -> str:
    return match[0] if match[0] == "\\\\" else match[0].replace("\\", _BACKSLASH)


def _mark(text: str) -> str:
    return text if shlex.quote(text) == text else f"{_MARK}{text}{_MARK}"


def _pass_by_variable(line: str) -> tuple[str, dict[str, str]]:
    """Move marked values to environment variables, whose content a shell never runs."""
    pieces, variables = line.split(_MARK), {}
    for k in range(1, len(pieces), 2):
        name = f"MFDIST_TEXT_{k // 2}"
        variables[name] = pieces[k]
        unclosed = re.match(rf"""(?:{_QUOTED}|[^'"])*(.?)""", "".join(pieces[:k]), re.DOTALL)
        quote = unclosed[1] if unclosed else ""
        pieces[k] = f'{quote}"${{{name}}}"{quote}'
    return "".join(pieces), variables
