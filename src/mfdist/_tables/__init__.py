"""Tables of runs, in the forms in which people save them."""

from .reading import read_columns, read_table
from .table import Table
from .writing import write_csv

__all__ = ["Table", "read_columns", "read_table", "write_csv"]
