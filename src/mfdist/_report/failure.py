"""The report's section on a study's focus."""

from typing import Any

from .._result.result import Result


def failure_section(result: Result) -> dict[str, Any] | None:
    """What templates/failure.html shows, or None if there is no focus."""
    return None
