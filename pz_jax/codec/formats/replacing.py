"""Which files a command may replace unasked: those that pz wrote, for the very same code."""

import re
from collections.abc import Mapping
from pathlib import Path

from pz_jax.base.replacing import holds, is_vacant, refusal_to_replace
from pz_jax.base.storage import write_together

_HEADER = re.compile(rb'Written by pz export \(pz_jax\).*?#define \w+_FINGERPRINT "(\w+)"', re.S)
_CODE_FILE = re.compile(rb'\A\s*\{\s*"format": "pz_jax code",.*?"fingerprint": "(\w+)"', re.S)
_OPENING = 1 << 20  # bytes, within which either has its fingerprint


def _fingerprint(data: bytes) -> str | None:
    match = _CODE_FILE.search(data) or _HEADER.search(data)
    return match[1].decode() if match else None


def _fingerprint_in(path: Path) -> str | None:
    """That of the code in a header or a code file that pz wrote. None for any other file."""
    if not path.is_file():
        return None
    with open(path, "rb") as file:
        return _fingerprint(file.read(_OPENING))


def check_not_foreign(path: Path) -> None:
    """Refuses the place for a header or a code file, if something else is there.

    This much is known before the code is designed.
    """
    if not is_vacant(path) and _fingerprint_in(path) is None:
        raise refusal_to_replace(path)


def is_replaceable(path: Path, text: str) -> bool:
    """Whether writing the `text` loses nothing but another decoder for the same code."""
    if is_vacant(path):
        return True
    data = text.encode()
    if fingerprint := _fingerprint(data[:_OPENING]):
        return fingerprint == _fingerprint_in(path)
    return holds(path, data)


def write_code_files(files: Mapping[Path, str], force: bool) -> None:
    """Writes all of them, or none if one would take the place of something else without `force`."""
    for path, text in files.items():
        if not force and not is_replaceable(path, text):
            raise refusal_to_replace(path)
    write_together(files)
