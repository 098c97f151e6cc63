"""Writes simulated-shortcuts.csv, the simulated decisions that the bundled studies train on."""

from pathlib import Path

from hmsml.datasets import make_encounters

X, y = make_encounters(24, 25, n_criteria=1, spread=0.2, random_state=0)
note = "# Simulated by simulate_shortcuts.py. No person made these decisions.\n"
table = X.assign(removed=y).to_csv(index=False, lineterminator="\n")
Path(__file__).with_name("simulated-shortcuts.csv").write_text(note + table)
