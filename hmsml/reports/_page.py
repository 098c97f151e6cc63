"""What every report shares: the page, its tables and the look of its plots."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import jinja2
import matplotlib
from cycler import cycler
from matplotlib.figure import Figure

from hmsml import __version__
from hmsml._writing import cell_text

# Okabe and Ito's colours, which colour-blind readers can tell apart, then Tol's.
COLOURS = (
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555",
    "#332288", "#882255", "#999933", "#44aa99", "#aa4499", "#117733", "#999999",
)  # fmt: skip

_STYLE: Any = {
    "text.parse_math": False,  # a dollar sign in a user's name is a dollar sign
    "text.usetex": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "font.size": 9,
    "legend.frameon": False,
}


@contextmanager
def drawing(width: float = 8.0, height: float = 4.0) -> Iterator[Figure]:
    """A figure in the reports' style. Draw on it, and call ``png``, inside the block."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        yield Figure(figsize=(width, height), layout="constrained")


def png(figure: Figure) -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=130, metadata={"Software": None})
    return stream.getvalue()


def short(name: object, most: int = 32) -> str:
    """A user's name cut to fit a plot. Tables show it whole."""
    text = " ".join(str(name).split())
    return text if len(text) <= most else f"{text[: most - 1]}…"


def render(template: str, **context: Any) -> str:
    """A page from ``templates``. Every value is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("hmsml.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["cell"] = cell_text
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    return environment.get_template(template).render(version=__version__, **context)
