"""Runs the command line as ``python -m hmsml``."""

from hmsml.cli import main

if __name__ == "__main__":
    main()
