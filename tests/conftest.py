import os
import runpy
from pathlib import Path

import pytest

# The tests run in parallel, and their matrices are small. NumPy reads this when it loads.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def example():
    """Gives the names that a script in examples/ defines."""
    return lambda name: runpy.run_path(str(Path(__file__).parents[1] / "examples" / name))


@pytest.fixture(scope="session")
def plant():
    from planttwin.simulator import load_plant

    return load_plant("cumene")


@pytest.fixture(scope="session")
def fixtures():
    return Path(__file__).parent / "fixtures"


@pytest.fixture(scope="session")
def contents():
    """Gives the bytes of every file in and below a folder."""

    def read(folder):
        files = (path for path in folder.rglob("*") if path.is_file())
        return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}

    return read


@pytest.fixture(scope="session")
def reference_data():
    """Other people's data, which the project does not hold."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("PLANTTWIN_REFERENCE_DATA", default))
    if not folder.is_dir():
        pytest.skip("the public reference data is absent; set PLANTTWIN_REFERENCE_DATA")
    return folder


@pytest.fixture
def look(tmp_path):
    """Inspects a text, in which `@8` and `@9` stand for two times."""
    from planttwin.historian import inspect_historian

    def inspect(text, **options):
        if isinstance(text, str):
            text = text.replace("@8", "2025-01-13 08:00").replace("@9", "2025-01-13 09:00").encode()
        (tmp_path / "export.csv").write_bytes(text)
        return inspect_historian(tmp_path / "export.csv", **options)

    return inspect
