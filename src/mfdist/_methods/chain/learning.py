"""Links that look at the inputs."""

from collections.abc import Sequence

from .evidence import Evidence
from .routes import Route


class Learner:
    def routes(self, evidence: Evidence, usual: Route, candidates: Sequence[int]) -> list[Route]:
        return []
