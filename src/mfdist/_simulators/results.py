"""A command's outputs, read from the folder of a finished run."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from .._basics.digest import digest
from .._basics.errors import Error, suggest
from .._basics.text import decode
from .base import RULE_OF, Reading, RunFailed
from .dakota import RESULTS, Driver, refuse_failure, responses_in
from .output import Output
from .processes import STDOUT

Rule = Mapping[str, Any]


class Results:
    """One rule, or one for each named output. A Dakota driver's responses need none."""

    def __init__(
        self, output: Rule | None, outputs: Mapping[str, Rule] | None, driver: Driver | None
    ) -> None:
        if output is not None and outputs is not None:
            raise Error("The command has both `output` and `outputs`. Keep one.")
        if outputs is not None and not (isinstance(outputs, Mapping) and outputs):
            raise Error(f"`outputs` is {outputs!r}. Map each output's name to its rule.")
        self._driver, self._named = driver, outputs is not None
        self._rules = {"": Output(output)} if outputs is None else {}
        for name, rule in (outputs or {}).items():
            try:
                self._rules[name] = Output(rule)
            except Error as error:
                raise Error(f"For output {name!r}: {error}") from None

    @property
    def files(self) -> set[str]:
        return {self._source(rule) for rule in self._rules.values()}

    def fingerprint(self, outputs: Sequence[str]) -> dict[str, str]:
        if self._named:
            return {RULE_OF + name: digest(each.rule) for name, each in self._rules.items()}
        rule, responses = digest(self._rules[""].rule), self._driver and self._driver.responses
        if responses and outputs:
            return {RULE_OF + name: rule for name in responses}
        return {"output rule": rule} | ({"response": digest(responses[0])} if responses else {})

    def validate(self, outputs: Sequence[str], trusted: bool) -> None:
        """Check the rules against the problem's `outputs`."""
        if self._named and not outputs:
            raise Error(
                "The command has rules for named outputs, but the study names none. List them at "
                f"the top of the study, or in the Problem: outputs = {list(self._rules)}."
            )
        given = self._names(outputs)
        if given == [""]:
            if len(outputs) > 1:
                raise Error(
                    f"The study has {len(outputs)} outputs, and the command reads one number. "
                    "Give a rule for each that it has, by name, under `outputs`."
                )
        elif trusted and (missing := [name for name in outputs if name not in given]):
            hint = suggest(missing[0], given)
            raise Error(
                f"The trusted command does not give output {missing[0]!r}. Add it to its "
                f"`{'outputs' if self._named else 'responses'}`. {hint * hint.startswith('Did')}"
            )

    def read(self, folder: Path, outputs: Sequence[str]) -> Reading | dict[str, Reading]:
        readings = {}
        for name, reading in self._attempts(folder, outputs):
            if isinstance(reading, RunFailed):
                raise RunFailed(f"For output {name!r}: {reading}") if name else reading
            readings[name] = reading
        return readings.get("", readings)

    def read_all_that_can_be(self, folder: Path, outputs: Sequence[str]) -> dict[str, Reading]:
        try:
            found = {n: r for n, r in self._attempts(folder, outputs) if isinstance(r, Reading)}
        except (RunFailed, OSError):
            return {}
        return {name or "".join(outputs[:1]): reading for name, reading in found.items()}

    def _attempts(
        self, folder: Path, outputs: Sequence[str]
    ) -> Iterator[tuple[str, Reading | RunFailed]]:
        texts = {
            name: decode((folder / name).read_bytes())
            for name in self.files | ({RESULTS} if self._driver else set())
            if (folder / name).is_file()
        }
        if self._driver:
            refuse_failure(texts.get(RESULTS, ""))
        for name in self._names(outputs):
            rule = self._rules.get(name) or self._rules[""]
            try:
                yield name, self._read(name, rule, texts, outputs)
            except _NotGiven:
                continue
            except RunFailed as error:
                yield name, error

    def _read(
        self, name: str, rule: Output, texts: Mapping[str, str], outputs: Sequence[str]
    ) -> Reading:
        if (source := self._source(rule)) not in texts:
            raise RunFailed(f"The output file {source!r} was not written.")
        if self._driver is None or not self._is_response(rule):
            return rule.read(texts[source], "standard output" if source == STDOUT else source)
        names = self.responses(outputs)
        found = responses_in(texts[source], names, exact=bool(outputs))
        if (name or names[0]) not in found:
            if name and not self._named and not self._driver.responses:
                raise _NotGiven  # a cheap model may have fewer outputs
            raise RunFailed(f"{RESULTS} has no value labelled {name or names[0]!r}.")
        return rule.convert(*found[name or names[0]])

    def responses(self, outputs: Sequence[str]) -> Sequence[str]:
        """What the driver is asked for."""
        assert self._driver is not None
        own = [name for name, rule in self._rules.items() if name and self._is_response(rule)]
        return self._driver.names(own or outputs)

    def _names(self, outputs: Sequence[str]) -> list[str]:
        """The outputs that the command gives, or [""] for one number."""
        if not self._named and outputs and self._is_response(self._rules[""]):
            names = list(self.responses(outputs))
            return [""] if len(names) == len(outputs) == 1 else names
        return list(self._rules)

    def _source(self, rule: Output) -> str:
        return rule.file or (RESULTS if self._driver else STDOUT)

    def _is_response(self, rule: Output) -> bool:
        return self._driver is not None and rule.is_lone_number and self._source(rule) == RESULTS


class _NotGiven(Exception):
    pass
