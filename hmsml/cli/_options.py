"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from hmsml.cli._printing import Format

FormatOption = Annotated[Format, typer.Option("--format", help="How to print the result.")]
ReportOption = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Write a report and tables here.")
]
SeedOption = Annotated[
    int, typer.Option(min=0, max=2**32 - 1, help="The same seed gives the same numbers.")
]
JobsOption = Annotated[
    int | None,
    typer.Option(help="Local processes; -1 is one on each core. [default: the cores, up to 4]"),
]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Spread the work over this Dask cluster.")
]

_Command = Callable[..., None]


def option_group(name: str, group: Callable[..., Any]) -> Callable[[_Command], _Command]:
    """Give a command the options of ``group``, and pass its result as the argument ``name``."""
    shared = inspect.signature(group).parameters

    def decorate(command: _Command) -> _Command:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            value = group(**{key: arguments.pop(key) for key in shared})
            command(**arguments, **{name: value})

        own = [p for p in inspect.signature(command).parameters.values() if p.name != name]
        parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *shared.values())]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {p.name: p.annotation for p in parameters}
        return run

    return decorate


def listed(values: list[str] | None) -> list[str] | None:
    """The items of an option that takes commas, or may be repeated."""
    if not values:
        return None
    return [item.strip() for value in values for item in value.split(",") if item.strip()]
