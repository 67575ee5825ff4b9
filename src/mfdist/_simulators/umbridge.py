"""A model behind a UM-Bridge server (protocol 1.0)."""

import contextlib
import http.client
import itertools
import json
import re
import socket
from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import urlsplit

from .._basics.digest import digest
from .._basics.errors import Error, positive
from .base import Attempt, RunFailed, Simulator
from .output import finite_number
from .processes import refuse_if_stopped, watched

_CONNECT_SECONDS = 10


class UMBridge(Simulator):
    """The model named `model` on the UM-Bridge server at `url`.

    The inputs, in their order, fill the model's input vectors. The output is entry
    `output_index` of its output vectors laid end to end. `timeout` is in seconds. The connection
    is direct, whatever proxy the environment names.
    """

    def __init__(
        self,
        url: str,
        model: str = "forward",
        *,
        config: Mapping[str, Any] | None = None,
        timeout: float | None = 3600.0,
        output_index: int = 0,
    ) -> None:
        try:
            self._address = urlsplit(str(url).rstrip("/"))
            valid = self._address.hostname and self._address.port != 0
        except ValueError:
            valid = False
        if not valid or self._address.scheme not in ("http", "https"):
            raise Error(f"The UM-Bridge URL is {url!r}. Give one such as 'http://localhost:4242'.")
        if type(output_index) is not int or output_index < 0:
            raise Error(f"`output_index` is {output_index!r}. Give a whole number, from 0.")
        try:
            self._config = json.loads(json.dumps(dict(config or {}), allow_nan=False))
        except (TypeError, ValueError) as error:
            raise Error(f"The UM-Bridge `config` must be plain JSON data: {error}.") from None
        self.name, self._url, self._output_index = model, self._address.geturl(), output_index
        self._timeout = None if timeout is None else positive(timeout, "The timeout")
        self._input_sizes: list[int] | None = None

    def __repr__(self) -> str:
        return f"UMBridge({self._url!r}, {self.name!r})"

    def validate(self, input_names: Sequence[str]) -> None:
        """Any names will do. Only the server knows how many, and it need not be up yet."""

    def fingerprint(self) -> dict[str, str]:
        return {
            "server address": digest(self._url),
            "model name": digest(self.name),
            "config": digest(self._config),
            "output index": digest(self._output_index),
        }

    def run(self, attempt: Attempt) -> float:
        sizes = self._input_sizes or self._ask("InputSizes", "inputSizes", attempt.study)
        if not all(isinstance(size, int) for size in sizes) or sum(sizes) != len(attempt.inputs):
            raise RunFailed(
                f"Model {self.name!r} at {self._url} takes input vectors of sizes {sizes}, but the "
                f"study has {len(attempt.inputs)} inputs. List one input for each entry, in order."
            )
        self._input_sizes = sizes
        values = map(float, attempt.inputs.values())
        vectors = [list(itertools.islice(values, size)) for size in sizes]
        answer = self._ask("Evaluate", "output", attempt.study, input=vectors)
        outputs = [each for vector in answer if isinstance(vector, list) for each in vector]
        if self._output_index >= len(outputs):
            raise RunFailed(
                f"`output_index` is {self._output_index}, but the server gave {len(outputs)} "
                "outputs. They are counted from 0."
            )
        return finite_number(json.dumps(outputs[self._output_index]))

    def _ask(self, route: str, key: str, study: str, **request: Any) -> list:
        body = json.dumps({"name": self.name, "config": self._config, **request})
        status, text = self._post(route, body, study)
        try:
            answer = json.loads(_spell_as_json(text) if status == 200 else text)
        except ValueError:
            answer = None
        match answer:
            case {"error": {"type": kind, "message": message}}:
                raise RunFailed(f"The server at {self._url} reports {kind}: {message}")
            case dict() if status == 200 and isinstance(answer.get(key), list):
                return answer[key]
        hint = "The model failed: see the server's log." if status == 500 else "Check the URL."
        raise RunFailed(
            f"{self._url}/{route} answered with HTTP {status} and {text.strip()[:200]!r}, which is "
            f"not a UM-Bridge answer. {hint}"
        )

    def _post(self, route: str, body: str, study: str) -> tuple[int, str]:
        refuse_if_stopped(study)
        secure = self._address.scheme == "https"
        kind = http.client.HTTPSConnection if secure else http.client.HTTPConnection
        patience = min(self._timeout or _CONNECT_SECONDS, _CONNECT_SECONDS)
        try:
            connection = kind(self._address.netloc, timeout=patience)
            connection.connect()
        except (OSError, http.client.HTTPException) as error:
            raise RunFailed(
                f"No UM-Bridge server answers at {self._url}: {error}. Start it, or check the URL."
            ) from None
        line = connection.sock
        line.settimeout(None)
        try:
            with watched(study, self._timeout, lambda: _hang_up(line)):
                headers = {"Content-Type": "application/json"}
                connection.request("POST", f"{self._address.path}/{route}", body, headers)
                response = connection.getresponse()
                return response.status, response.read().decode(errors="replace")
        except TimeoutError:
            raise RunFailed(
                f"The request to {self._url} timed out. Raise `timeout` (now {self._timeout} s) "
                "if the model needs longer."
            ) from None
        except (OSError, http.client.HTTPException) as error:
            raise RunFailed(
                f"The server at {self._url} broke off: {error!r}. See its log."
            ) from None
        finally:
            connection.close()


def _spell_as_json(text: str) -> str:
    """The reference server writes `nan` and `inf` as Python prints them."""
    return re.sub(r"\binf\b", "Infinity", re.sub(r"-?\bnan\b", "NaN", text))


def _hang_up(line: socket.socket) -> None:
    with contextlib.suppress(OSError):
        line.shutdown(socket.SHUT_RDWR)
