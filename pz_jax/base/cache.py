"""Bytes that can be made again, kept on disk within a limit."""

import contextlib
import hashlib
import re
from pathlib import Path
from typing import NamedTuple

from pz_jax.base.storage import cache_folder, write_atomically

_DIGEST_BYTES = hashlib.sha256().digest_size
_OWN_FILE = re.compile(r"[0-9a-f]{64}|\.[0-9a-f]{64}\..*\.pz-tmp")  # also what a kill leaves


def key_of(*parts: object) -> str:
    """For all that an entry depends on."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _digest(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


class Cache(NamedTuple):
    """A folder that cannot be read or written is no error: the work is then only done again."""

    purpose: str
    limit: int  # bytes

    def get(self, key: str) -> bytes | None:
        """None also for an entry that is damaged, or that was made for another key."""
        path = cache_folder(self.purpose) / key
        try:
            entry = path.read_bytes()
        except OSError:
            return None
        content = entry[_DIGEST_BYTES:]
        if entry[:_DIGEST_BYTES] != _digest(key, content):
            return None
        with contextlib.suppress(OSError):
            path.touch()  # those that were used last stay longest
        return content

    def put(self, key: str, content: bytes) -> None:
        folder = cache_folder(self.purpose)
        with contextlib.suppress(OSError):
            folder.mkdir(0o700, parents=True, exist_ok=True)
            write_atomically(folder / key, _digest(key, content) + content)
            self._trim(folder)

    def _trim(self, folder: Path) -> None:
        entries = {path: path.stat() for path in folder.iterdir() if _OWN_FILE.fullmatch(path.name)}
        size = 0
        for path in sorted(entries, key=lambda path: -entries[path].st_mtime_ns):
            size += entries[path].st_size
            if size > self.limit:
                path.unlink(missing_ok=True)
