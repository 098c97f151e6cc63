"""The ``hmsml`` command. Commands import what they need when run, so that help is instant."""

from hmsml.cli._app import main

__all__ = ["main"]
