"""The command that splits a molar-mass distribution into Flory sites."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..common.files import check_folder
from .options import REPORT, Force, Out
from .tables import table_of


def deconvolve(
    file: Annotated[Path, Argument(help="Two columns: molar mass or its log10, and dW/dlog M.")],
    out: Out,
    sites: Annotated[int | None, Option(help="How many. By default, chosen.")] = None,
    force: Force = False,
) -> None:
    """Split a polymer's molar-mass distribution into Flory sites."""
    from ..analysis import deconvolution
    from .pages import write_page

    check_folder(out, (*deconvolution.FILES, REPORT), force)
    result = deconvolution.deconvolve(file, out, sites=sites, force=force)
    columns = {
        "site": ("Site", 6),
        "fraction": ("Mass fraction", 3),
        "fraction:se": ("Standard error", 2),
        "mn": ("Mn, kg/kmol", 4),
        "mn:se": ("Standard error", 2),
    }
    tried = {"sites": ("Sites", 6), "rms_miss": ("RMS miss", 3), "bic": ("BIC above the best", 3)}
    content = {
        "title": "Flory sites",
        "description": f"Fitted to {file.name}.",
        "verdict": result._caption(),
        "result": result,
        "sites": table_of(result.sites.reset_index(), columns),
        "search": table_of(result.search.reset_index(), tried),
    }
    write_page("deconvolution.html", content, out / REPORT)
    content["sites"].print()
    print(f"\n{content['verdict']}.\nReport: {out / REPORT}")
