"""The answer to a study's focus."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """Plain data, so that it can be saved as JSON."""

    event: str | None  # as `str` writes an `Event`
    level: float | None  # of a quantile of the first output, where the focus is no event
