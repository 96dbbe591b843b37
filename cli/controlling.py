"""The command that puts controllers through scenarios."""

import importlib.util
import sys
import traceback
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..common.errors import InputError, PlanttwinError, shown, unknown
from ..common.files import check_folder
from .options import Force, Out
from .terminal import showing_progress

REPORT = "report.html"


def control(
    file: Annotated[str, Argument(metavar="FILE", help="A control file, or a bundled one's name.")],
    out: Out,
    controllers: Annotated[
        list[str] | None,
        Option("--controller", metavar="FILE.py:NAME", help="Run this function or class of yours."),
    ] = None,
    only: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Run only this controller or section; repeat for more."),
    ] = None,
    seed: Annotated[
        int | None, Option(min=0, help="Use this seed, not the file's or the scenarios'.")
    ] = None,
    force: Force = False,
) -> None:
    """Put controllers through scenarios, and score them beside the plant's own loops."""
    from ..optimization import run_control
    from ..optimization.control import FILES
    from . import control_report

    check_folder(out, (*FILES, REPORT), force)
    own = {}
    for name, controller in map(_load, controllers or []):
        if name in own:
            raise InputError(f"--controller: two are named {shown(name)}")
        own[name] = controller
    stop = None
    with showing_progress() as progress:
        try:
            result = run_control(
                file, out, controllers=own, only=only, seed=seed, force=force, progress=progress
            )
        except PlanttwinError as error:
            if error.partial is None:
                raise
            result, stop = error.partial, error
    control_report.write(result, out / REPORT, force=True)
    control_report.summary_table(result).print()
    print(f"\n{result}\n\nReport: {out / REPORT}")
    if stop:
        raise stop


def _load(given: str) -> tuple[str, Any]:
    """Run a Python file, and give what it calls NAME. A class is made with no arguments."""
    file, _, name = given.rpartition(":")
    path = Path(file)
    spec = importlib.util.spec_from_file_location(f"_controller_{path.stem}", path)
    if spec is None or spec.loader is None or not name.isidentifier():
        raise InputError(f"--controller {shown(given)}: expected FILE.py:NAME")
    if not path.is_file():
        raise InputError(f"--controller: {path}: no such file")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    sys.path.append(str(path.resolve().parent))  # As a script can, it may import its neighbours.
    try:
        spec.loader.exec_module(module)
        found = getattr(module, name, None)
        found = found() if isinstance(found, type) else found
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f":{each.lineno}" for each in frames if each.filename == spec.origin]
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"--controller: {path}{''.join(lines[-1:])}: {cause}") from error
    if found is None:
        names = [key for key, each in vars(module).items() if callable(each) and key[0] != "_"]
        raise InputError(f"--controller: {path}: {unknown('name', name, names)}")
    return name, found


COMMANDS = [control]
