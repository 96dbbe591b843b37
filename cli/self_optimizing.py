"""The command that searches for a variable to hold constant."""

from typing import Annotated

from typer import Argument, Option

from ..common.files import check_folder
from .controlling import REPORT
from .options import Force, Out
from .terminal import showing_progress


def selfoptimize(
    problem: Annotated[
        str, Argument(metavar="PROBLEM", help="A problem file, or a bundled name such as toy.")
    ],
    out: Out,
    no_search: Annotated[
        bool, Option("--no-search", help="Score only the baselines and your own variables.")
    ] = False,
    seed: Annotated[int | None, Option(min=0, help="Use this seed, not the file's.")] = None,
    force: Force = False,
) -> None:
    """Find a combination of measurements that keeps a process near its optimum when held."""
    from ..optimization.self_optimizing.results import FILES, self_optimize
    from . import self_optimizing_report as report

    check_folder(out, (*FILES, REPORT), force)
    with showing_progress() as progress:
        result = self_optimize(
            problem, out, search=not no_search, seed=seed, force=force, progress=progress
        )
    report.write(result, out / REPORT, force=True)
    report.losses_table(result).print()
    print(f"\n{result}\n\nReport: {out / REPORT}")
