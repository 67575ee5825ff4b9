"""Tables as solvers print them: among titles, warnings, footers and other tables."""

from .finding import column_place, find_tables
from .rows import Block

__all__ = ["Block", "column_place", "find_tables"]
