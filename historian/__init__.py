"""Historians: tables of tags against time.

In Python a historian is a pandas DataFrame with the index `time`, one column of numbers for each
tag, and a column `run` if it holds several runs. The index holds dates, elapsed time or plain
numbers, and `attrs["units"]` has the unit of each tag where it is known.
"""

from .importing.inspection import Inspection
from .reading import ReadingWarning, inspect_historian, read_historian
from .trends import plot_historian
from .writing import write_historian

__all__ = [
    "Inspection",
    "ReadingWarning",
    "inspect_historian",
    "plot_historian",
    "read_historian",
    "write_historian",
]
