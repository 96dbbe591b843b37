"""The command line's entry point."""

from typing import Annotated

import typer

from . import (
    authoring,
    calibrating,
    controlling,
    deconvolving,
    detecting,
    modelling,
    monitoring,
    optimizing,
    reading,
    reconciling,
    self_optimizing,
    sensing,
    simulating,
)
from .own_code import takes_plant_file
from .terminal import handling_errors

app = typer.Typer(
    name="planttwin",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_DATA_ALONE = (
    authoring.examples,
    *deconvolving.COMMANDS,
    *reading.COMMANDS,
    *detecting.COMMANDS,
    *monitoring.COMMANDS,
)
for command in (
    modelling.study,
    simulating.simulate,
    simulating.measure,
    simulating.steady,
    simulating.tags,
    authoring.check,
    authoring.examples,
    authoring.schema,
    *reading.COMMANDS,
    *detecting.COMMANDS,
    *reconciling.COMMANDS,
    *monitoring.COMMANDS,
    *calibrating.COMMANDS,
    *deconvolving.COMMANDS,
    modelling.train,
    modelling.validate,
    modelling.equations,
    modelling.twin,
    *controlling.COMMANDS,
    *optimizing.COMMANDS,
    *self_optimizing.COMMANDS,
):
    app.command()(command if command in _DATA_ALONE else takes_plant_file(command))
app.add_typer(sensing.softsensor)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"planttwin {version('planttwin')}")
        raise typer.Exit


@app.callback()
def _start(
    context: typer.Context,
    traceback: Annotated[
        bool, typer.Option("--traceback", help="Show where an error was raised.")
    ] = False,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Simulate a chemical plant, and build and test its digital twin.

    Start with: planttwin study thesis --out results

    Exit codes: 0 done, 2 bad input, 3 the plant tripped or a solver failed.
    """
    context.with_resource(handling_errors(traceback))
