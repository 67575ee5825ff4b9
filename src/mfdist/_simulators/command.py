"""A model that is an external program."""

import os
import shutil
import signal
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from .._basics.digest import digest, digest_path
from .._basics.errors import Error, positive
from .._basics.text import decode
from .arguments import Arguments
from .base import Attempt, RunFailed, Simulator
from .dakota import PARAMETERS, RESULTS, first_response, parameters_file
from .folder import Contents, PathLike, Paths, new_folder
from .output import Output, finite_number
from .processes import STDERR, STDOUT, Stopped, refuse_if_stopped, run_process
from .template import format_number


class Command(Simulator):
    """A program that runs once for each input, each time in a fresh folder.

    The arguments in `command` and the files in `templates` may hold `{{ placeholders }}` for
    inputs and `settings`. `files` are copied as they are. Paths are relative to `directory`.
    `output` says where the number is: in a `file` or else on standard output, and at a `regex`,
    a `json` key or a `column`, or else alone. `timeout` is in seconds. With `dakota`, which may
    be `True` or `"aprepro"`, the program is a Dakota analysis driver.
    """

    def __init__(
        self,
        command: str | Sequence[PathLike],
        *,
        templates: Paths = (),
        files: Paths = (),
        settings: Mapping[str, Any] | None = None,
        output: Mapping[str, str] | None = None,
        timeout: float | None = None,
        shell: bool = False,
        number_format: str | None = None,
        dakota: bool | Literal["aprepro"] = False,
        keep_folders: bool = False,
        directory: PathLike = ".",
    ) -> None:
        if dakota not in (False, True, "aprepro"):
            raise Error(f"`dakota` is {dakota!r}. Give true, false or 'aprepro'.")
        _check_format(number_format)
        self._directory = Path(directory).resolve()
        self._settings, self._number_format = dict(settings or {}), number_format
        self._timeout = None if timeout is None else positive(timeout, "The timeout")
        self._shell, self._dakota, self._keep_folders = shell, dakota, keep_folders
        self._output = Output(output)
        self._contents = Contents(templates, files, self._directory, number_format)
        self._arguments = Arguments(
            command, shell, number_format, self._directory, self._contents.holds
        )
        program = self._arguments.words[0]
        self.name = Path(program.split()[0] if shell else program).stem or "command"

    def __repr__(self) -> str:
        return f"Command({self._arguments.words!r})"

    def validate(self, input_names: Sequence[str]) -> None:
        if shared := self._settings.keys() & set(input_names):
            raise Error(f"{min(shared)!r} is both an input and a setting. Rename one.")
        values = dict.fromkeys(input_names, 0.5) | self._settings
        if self._dakota and (spaced := [name for name in values if len(name.split()) != 1]):
            raise Error(f"Dakota's files cannot hold the name {spaced[0]!r}. Remove its spaces.")
        decks = [deck.template for deck in self._contents.decks.values()]
        templates = [*self._arguments.templates, *decks]
        for template in templates:
            template.validate(values)
        if not self._dakota and not any(template.varies for template in templates):
            self._contents.refuse_unfilled(input_names)

    def fingerprint(self) -> dict[str, str]:
        words = [word.replace(f"{self._directory}{os.sep}", "") for word in self._arguments.words]
        parts = {
            "command": digest([words, self._shell, self._dakota]),
            "settings": digest(self._settings),
            "output rule": digest(self._output.rule),
            "number format": digest(self._number_format),
        }
        try:
            for name, path in self._arguments.programs.items():
                parts[f"program {name}"] = digest_path(path)
            return parts | self._contents.fingerprint()
        except OSError as error:
            raise Error(f"{error.filename} cannot be read: {error.strerror}.") from None

    def run(self, attempt: Attempt) -> float:
        refuse_if_stopped(attempt.study)
        try:
            folder = new_folder(attempt)
        except OSError as error:
            raise RunFailed(f"The run folder cannot be made: {error}.") from None
        keep = False
        try:
            value = self._run_in(folder, attempt)
            keep = self._keep_folders
            return value
        except Stopped:
            raise
        except (RunFailed, Error, OSError, UnicodeError) as error:
            keep = True
            raise RunFailed(f"{error}\nIts folder is {folder}{_last_words(folder)}") from None
        finally:
            if not keep:
                shutil.rmtree(folder, ignore_errors=True)

    def _run_in(self, folder: Path, attempt: Attempt) -> float:
        values = {name: float(value) for name, value in attempt.inputs.items()} | self._settings
        self._contents.write(folder, values)
        source = self._output.file or (RESULTS if self._dakota else STDOUT)
        if source not in self._contents.decks:
            (folder / source).unlink(missing_ok=True)  # an old result among the support files
        command, variables = self._arguments.render(
            values, [PARAMETERS, RESULTS] if self._dakota else []
        )
        environment = {**os.environ, **variables, "PWD": str(folder)}
        if self._dakota:
            aprepro = self._dakota == "aprepro"
            text = parameters_file(
                values, attempt.inputs, attempt.run, aprepro, self._number_format
            )
            (folder / PARAMETERS).write_text(text, encoding="utf-8")
            search = [str(folder), str(self._directory), *os.get_exec_path()]
            environment["PATH"] = os.pathsep.join(search)
            environment |= {"DAKOTA_PARAMETERS_FILE": PARAMETERS, "DAKOTA_RESULTS_FILE": RESULTS}
        self._execute(command, folder, environment, attempt.study)
        try:
            return self._read(folder, source)
        except RunFailed as error:
            raise RunFailed(f"{error} The command ended with exit code 0.") from None

    def _execute(
        self, command: list[str] | str, folder: Path, environment: Mapping[str, str], study: str
    ) -> None:
        try:
            code = run_process(command, folder, environment, study, self._timeout)
        except TimeoutError:
            raise RunFailed(
                f"The command timed out after {self._timeout:g} s. Raise `timeout` if it needs "
                "longer."
            ) from None
        except OSError as error:
            raise RunFailed(
                f"The program {command[0]!r} could not start: {error.strerror}. It must be on the "
                f"PATH or in {self._directory}, and be executable (chmod +x). A script needs a "
                "first line such as #!/bin/sh, and Unix line endings."
            ) from None
        if code < 0:
            raise RunFailed(f"The command was ended by signal {-code} ({signal.strsignal(-code)}).")
        if code > 0:
            raise RunFailed(f"The command ended with exit code {code}.")

    def _read(self, folder: Path, source: str) -> float:
        if self._dakota and (folder / RESULTS).is_file():
            response = first_response(decode((folder / RESULTS).read_bytes()))
            if source == RESULTS and self._output.is_lone_number:
                return finite_number(response)
        if not (folder / source).is_file():
            raise RunFailed(f"The output file {source!r} was not written.")
        return self._output.read(decode((folder / source).read_bytes()))


def _check_format(number_format: str | None) -> None:
    try:
        if number_format is not None:
            float(format_number(0.0, number_format))
    except (TypeError, ValueError, OverflowError):
        raise Error(
            f"`number_format` is {number_format!r}. Give a format such as '10.3e' or '%.6f'."
        ) from None


def _last_words(folder: Path) -> str:
    """The end of standard error or, as many solvers complain there, of standard output."""
    for name, label in ((STDERR, "Standard error"), (STDOUT, "Standard output")):
        try:
            with (folder / name).open("rb") as file:
                file.seek(max(0, file.seek(0, os.SEEK_END) - 2000))
                lines = file.read().decode(errors="replace").strip().splitlines()
        except OSError:
            continue
        if lines:
            return "\n  ".join([f"\n{label} ends:", *lines[-10:]])
    return ""
