"""Each command loads only the libraries that it uses, which is what keeps it quick to start."""

import subprocess
import sys

import pytest

from hmsml.cli._app import _COMMANDS

HEAVY = {"torch", "mlflow", "distributed", "pyagrum"}
NUMERIC = {"numpy", "pandas", "scipy", "sklearn", "matplotlib", "numba"}
SCRIPT = """
import sys
from hmsml.cli._app import app
for line in sys.argv[1:]:
    if app(line.split(), standalone_mode=False):
        sys.exit(f"failed: {line}")
print("\\n", *sys.modules)
"""


@pytest.fixture
def loaded_by(tmp_path):
    """The packages that a fresh process holds after these command lines."""

    def run(*lines):
        words = [sys.executable, "-c", SCRIPT, *lines]
        result = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        packages = {name.partition(".")[0] for name in result.stdout.splitlines()[-1].split()}
        assert "hmsml" in packages
        return packages

    return run


def test_help_and_init_load_no_numeric_library(loaded_by):
    helps = (f"{command} --help" for command in _COMMANDS)
    assert loaded_by("--help", "--version", *helps, "init study") & (HEAVY | NUMERIC) == set()


def test_commands_that_record_no_run_and_train_no_map_load_neither_mlflow_nor_torch(loaded_by):
    analyses = [
        line
        for kind in ("cream", "impact", "checks")
        for line in (f"init {kind}", f"{kind} {kind}.csv")
    ]
    packages = loaded_by(
        *analyses,
        *("init tree", "tree tree.dft --time 100", "init encounters"),
        "train encounters.csv --pipeline ilc --out model.hmsml",
        "predict model.hmsml encounters.csv",
    )
    assert "sklearn" in packages and packages & HEAVY == set()
