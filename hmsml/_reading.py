"""Reads a user's file as bytes or text."""

import os
from pathlib import Path

from charset_normalizer import from_bytes

from hmsml._errors import InputError


def read_bytes(path: str | os.PathLike[str], limit: int) -> bytes:
    """The file's content, refused if it holds more than ``limit`` bytes."""
    try:
        if Path(path).stat().st_size > limit:
            raise InputError(f"the file is over the limit of {limit / 2**20:,.0f} MiB", file=path)
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read it: {str(error.strerror).lower()}", file=path) from error


def read_text(path: str | os.PathLike[str], limit: int, encoding: str | None = None) -> str:
    """The file's text, decoded, without a byte-order mark and with ``\\n`` ending each line."""
    content = read_bytes(path, limit)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = str(from_bytes(content).best())
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
