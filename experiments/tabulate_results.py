"""Prints the tables of docs/results.md: ``tabulate_results.py FOLDER ...``, from hmsml compare."""

import sys
from pathlib import Path

import pandas as pd


def cell(row: pd.Series, metric: str) -> str:
    return f"{row[metric]:.3f} [{row[f'{metric}_low']:.3f}, {row[f'{metric}_high']:.3f}]"


def log_loss(row: pd.Series) -> str:
    text = cell(row, "log_loss") + (" †" if row["behind_best"] else "")
    return f"**{text}**" if row["rank"] == 1 else text


def table(folder: Path) -> str:
    scores = pd.read_csv(folder / "scores.csv").set_index(["protocol", "pipeline"])
    lines = [
        "| Predictor | `online` log loss | `online` rate | `cv` log loss | `cv` rate |",
        "|---|---|---|---|---|",
    ]
    for name, online in scores.loc["online"].iterrows():
        rows = (online, scores.loc["cv", name])
        cells = [text for row in rows for text in (log_loss(row), cell(row, "accuracy"))]
        lines.append(f"| `{name}` | {' | '.join(cells)} |")
    return "\n".join(lines)


if __name__ == "__main__":
    print(*(table(Path(folder)) for folder in sys.argv[1:]), sep="\n\n")
