import os
from pathlib import Path

import pytest
from hypothesis import settings
from typer.testing import CliRunner

from hmsml.cli._app import app

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# Test processes run side by side, so each keeps to one thread.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference material that is not part of the project."""
    folder = Path(os.environ.get("HMSML_SHARED", Path(__file__).parents[2] / "shared"))
    if not folder.is_dir():
        pytest.skip(f"no reference material at {folder}; set HMSML_SHARED")
    return folder.resolve()


@pytest.fixture
def hmsml(tmp_path, monkeypatch):
    """Runs the command line in an empty folder; gives exit_code, stdout and stderr."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    return lambda *words: CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
