"""The `planttwin` command, and the reports that it writes.

Nothing heavy is imported until a command runs, so that `planttwin --help` answers at once.
"""

from typing import TYPE_CHECKING

from ..common.files import PathLike

if TYPE_CHECKING:
    from ..analysis import Monitoring
    from ..hybrid import Comparison, StudyResult
    from ..optimization import ControlResult

__all__ = ["main", "write_report"]


def main() -> None:
    """Run the command line."""
    from .app import app

    app()


def write_report(
    result: "StudyResult | Comparison | Monitoring | ControlResult",
    path: PathLike,
    *,
    force: bool = False,
) -> None:
    """Write what `run_study`, `run_twin`, `run_control` or a monitor gave as an HTML file."""
    from ..analysis import Monitoring
    from ..optimization import ControlResult
    from . import control_report, monitoring_report, reports

    if isinstance(result, Monitoring):
        monitoring_report.write(result, path, force)
    elif isinstance(result, ControlResult):
        control_report.write(result, path, force)
    else:
        reports.write(result, path, force)
