"""A figure as the file that an option names."""

from pathlib import Path
from typing import TYPE_CHECKING

from ..common.errors import InputError
from ..common.files import check_folder, output_folder, replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def check_picture(flag: str, path: Path, force: bool) -> None:
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"{flag} {path}: the name must end in .png, .svg or .pdf")
    check_folder(path.parent, (path.name,), force)


def save_picture(figure: "Figure", path: Path) -> None:
    output_folder(path.parent, (), force=True)
    with replacing(path) as scratch:
        figure.savefig(scratch, format=path.suffix[1:].lower(), dpi=110)
