"""What the reports on CREAM, impact analysis and checking share."""

from typing import Any

import pandas as pd

from hmsml.reports._page import render

MOST_BARS = 32
_MOST_ROWS = 100


def render_page(template: str, **context: Any) -> str:
    return render(template, excerpt=_excerpt, most_bars=MOST_BARS, **context)


def _excerpt(table: pd.DataFrame) -> pd.DataFrame:
    """The first rows, to three digits, under headings that can wrap."""
    shown = table.head(_MOST_ROWS).dropna(axis=1, how="all")
    for name in shown.select_dtypes("float"):
        shown[name] = [float(f"{value:.3g}") for value in shown[name]]
    return shown.rename(columns=lambda name: name.replace("_", " "))
