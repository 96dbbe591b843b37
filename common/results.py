"""What every result offers."""

from abc import ABC, abstractmethod
from html import escape
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(ABC):
    """A table and a figure. A notebook shows the verdict above the table."""

    @abstractmethod
    def to_pandas(self) -> Any: ...

    @abstractmethod
    def plot(self) -> "Figure": ...

    def _caption(self) -> str:
        return type(self).__name__

    def _repr_html_(self) -> str:
        import pandas as pd

        table = pd.DataFrame(self.to_pandas())
        rows = table.to_html(max_rows=20, max_cols=12, show_dimensions=len(table) > 20, border=0)
        lines = "<br>".join(map(escape, self._caption().splitlines()))
        return f"<div><p><strong>{lines}</strong></p>{rows}</div>"
