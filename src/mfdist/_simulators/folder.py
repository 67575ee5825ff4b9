"""The files that a run folder starts with."""

import json
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from .._basics.digest import digest, digest_path
from .._basics.errors import Error, suggest
from .base import Attempt
from .template import PLACEHOLDER, Template, deck_encoding

PathLike = str | os.PathLike
Paths = PathLike | Iterable[PathLike] | Mapping[str, PathLike]

_FINISHED = "mfdist.finished"


def new_folder(attempt: Attempt) -> Path:
    if attempt.root is not None:
        attempt.root.mkdir(parents=True, exist_ok=True)
    model = re.sub(r"[^A-Za-z0-9_]+", "_", attempt.model)[:40]
    return Path(tempfile.mkdtemp(prefix=f"{model}-{attempt.run}-", dir=attempt.root)).absolute()


def mark_finished(folder: Path, attempt: Attempt, made_by: str) -> None:
    """Note in a kept folder that its run went well, and the digest of the command that made it."""
    facts = {"model": attempt.model, "run": attempt.run, "command": made_by}
    (folder / _FINISHED).write_text(json.dumps(facts), "utf-8")


def finished_folders(root: Path, model: str, made_by: str) -> dict[int, Path]:
    """By run, the kept folders of a model's good runs with this command."""
    folders = {}
    for mark in sorted(root.glob(f"*/{_FINISHED}")):
        try:
            facts = json.loads(mark.read_bytes())
        except (OSError, ValueError):  # cut short by a crash
            continue
        if (facts["model"], facts["command"]) == (model, made_by):
            folders[facts["run"]] = mark.parent
    return folders


def is_inside(name: PathLike) -> bool:
    """Whether a path stays within the folder that it is relative to."""
    return not Path(name).is_absolute() and ".." not in Path(name).parts


class Deck:
    """A template file, read once so that an edit cannot change a running study."""

    def __init__(self, name: str, source: Path, number_format: str | None) -> None:
        try:
            content = source.read_bytes()
        except OSError as error:
            raise Error(
                f"The template {source} cannot be read: {error.strerror}. Name a readable file."
            ) from None
        self.digest, self._mode = digest(content), source.stat().st_mode & 0o777
        self._encoding = deck_encoding(content)
        self.template = Template(content.decode(self._encoding), name, number_format)

    def write(self, target: Path, values: Mapping[str, Any]) -> None:
        target.unlink(missing_ok=True)
        target.write_bytes(self.template.render(values).encode(self._encoding))
        target.chmod(self._mode | 0o600)


class Contents:
    """Templates and support files, under their names in the run folder."""

    def __init__(
        self, templates: Paths, files: Paths, directory: Path, number_format: str | None
    ) -> None:
        self._files = _by_name(files, directory, "support file")
        self.decks = {
            name: Deck(name, source, number_format)
            for name, source in _by_name(templates, directory, "template").items()
        }

    def holds(self, name: str) -> bool:
        path = Path(name)
        return any(path.is_relative_to(each) for each in [*self._files, *self.decks])

    def refuse_unfilled(self, input_names: Iterable[str]) -> None:
        """Catch a template that is listed as a support file."""
        for name, source in self._files.items():
            small = source.is_file() and source.stat().st_size < 2**20
            found = PLACEHOLDER.findall(source.read_text("latin-1")) if small else []
            if {each.partition("|")[0].strip() for each in found}.intersection(input_names):
                raise Error(
                    f"The support file {name!r} has placeholders, which are not filled in, so no "
                    "input reaches the command. List it under `templates` instead of `files`."
                )

    def write(self, folder: Path, values: Mapping[str, Any]) -> None:
        for name in [*self._files, *self.decks]:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        for name, source in self._files.items():
            if source.is_dir():
                shutil.copytree(source, folder / name, dirs_exist_ok=True)
            else:
                shutil.copy(source, folder / name)
        for name, deck in self.decks.items():
            deck.write(folder / name, values)

    def fingerprint(self) -> dict[str, str]:
        return {f"template {name}": deck.digest for name, deck in self.decks.items()} | {
            f"support file {name}": digest_path(source) for name, source in self._files.items()
        }


def _by_name(paths: Paths, directory: Path, kind: str) -> dict[str, Path]:
    if isinstance(paths, str | os.PathLike):
        paths = [paths]
    if isinstance(paths, Mapping):
        pairs = [(Path(name), path) for name, path in paths.items()]
    else:
        pairs = [(Path(path if is_inside(path) else Path(path).name), path) for path in paths]
    sources: dict[str, Path] = {}
    for name, path in pairs:
        source = directory / path
        if not source.exists():
            nearby = [each.name for each in source.parent.glob("*")]
            hint = suggest(source.name, nearby) if 0 < len(nearby) < 50 else "Check the path."
            raise Error(f"The {kind} {source} does not exist. {hint}")
        if directory.is_relative_to(source.resolve()):
            raise Error(f"The {kind} {str(path)!r} holds the whole study. List what a run needs.")
        if not is_inside(name) or sources.setdefault(name.as_posix(), source) != source:
            raise Error(
                f"The {kind} {source} cannot be called {str(name)!r} in the run folder. Give each "
                'its own name inside the folder, as in { "name" = "path" }.'
            )
    return sources
