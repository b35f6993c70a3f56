"""Reading files within a limit, and writing them whole or not at all."""

import errno
import json
import os
import re
import uuid
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock

from pz_jax.base.errors import BadInput, NewerFormat, RunFolderError

PathLike = str | os.PathLike[str]
MIB = 1 << 20
_NO_LOCKS = (errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS, errno.EINVAL)


def cache_folder(purpose: str) -> Path:
    """Where to keep what can be made again. The folder may not exist."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(home) / "pz_jax" / purpose


def user_path(path: PathLike) -> Path:
    """A path as a user gave it. A leading ~ is their home, and the rest is literal."""
    return Path(os.path.expanduser(path))


def output_path(path: PathLike) -> Path:
    """A place to write to. A URL would silently become a local folder, and is refused."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise BadInput(f"expected the name of a file or folder, not {path!r}")
    # A Path has already lost one of the two slashes. One letter before the colon is a drive.
    if re.match(r"[A-Za-z][A-Za-z0-9+.-]+:/", os.fspath(path)):
        raise BadInput(f"{path} is a URL: write to a local or mounted folder, and copy it there")
    return user_path(path)


def output_file(path: PathLike) -> Path:
    """A file that can be written, as far as that can be seen before the work."""
    file = output_path(path)
    if file.is_dir():
        raise BadInput(f"{file} is a folder; give the name of a file")
    if not file.parent.is_dir():
        raise BadInput(f"cannot write {file}: there is no folder {file.parent}")
    return file


def is_on_drive(path: Path) -> bool:
    """Whether Colab's Google Drive holds it, where every deleted file stays in the bin."""
    return not {"MyDrive", "My Drive", "Shareddrives", ".shortcut-targets-by-id"}.isdisjoint(
        path.resolve().parts
    )


def read_limited(path: PathLike, limit: int = MIB) -> bytes:
    try:
        with open(user_path(path), "rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise BadInput(f"cannot read the file: {error.strerror}") from None
    if len(data) > limit:
        raise BadInput(f"the file is over the limit of {limit // MIB} MiB")
    return data


def check_not_input(out: Path, inputs: Iterable[Any]) -> None:
    """Refuses to write over a file that the command reads. Inputs that are no file pass."""
    if any(is_same_file(out, source) for source in inputs):
        raise BadInput(f"{out} is an input of this command; give another file to write")


def is_same_file(path: Path, other: Any) -> bool:
    if not isinstance(other, str | os.PathLike):
        return False
    other = user_path(other)
    return os.path.exists(path) and os.path.exists(other) and os.path.samefile(path, other)


def write_together(files: Mapping[Path, bytes | str]) -> None:
    """Replaces the files only once all are written whole, so that a full disk changes none."""
    temporaries = {p: p.with_name(f".{p.name}.{uuid.uuid4().hex[:8]}.pz-tmp") for p in files}
    try:
        for path, data in files.items():
            with open(temporaries[path], "wb") as file:
                file.write(data.encode() if isinstance(data, str) else data)
                file.flush()
                os.fsync(file.fileno())
        for path, temporary in temporaries.items():
            os.replace(temporary, path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        for temporary in temporaries.values():
            temporary.unlink(missing_ok=True)


def write_atomically(path: PathLike, data: bytes | str) -> None:
    write_together({Path(path): data})


def write_json(path: PathLike, value: Any) -> None:
    write_atomically(path, json.dumps(value, indent=1, ensure_ascii=False, allow_nan=False) + "\n")


def read_versioned(path: Path, newest: int) -> dict[str, Any]:
    """A JSON object that we wrote, after checking that this release knows its format."""
    try:
        value = json.loads(path.read_bytes())
        version = int(value["format_version"])
    except RecursionError:
        raise BadInput(
            f"{path} is nested too deeply: it is damaged, or was not written by pz"
        ) from None
    except (ValueError, KeyError, TypeError, OverflowError):
        raise BadInput(f"{path} is damaged, or was not written by pz") from None
    if version > newest:
        raise NewerFormat(f"{path} has format version {version}: upgrade pz_jax to open it")
    return value


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Creates and claims a folder. The claim dies with its process, however that ends."""
    if folder.exists() and not folder.is_dir():
        raise RunFolderError(f"{folder} is a file, not a folder")
    folder.mkdir(parents=True, exist_ok=True)
    # A soft lock would outlive a killed run, and lock it out if it came back on another host.
    lock = filelock.FileLock(folder / ".lock", fallback_to_soft=False)
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise RunFolderError(f"another run is using {folder}; choose another folder") from None
    except (OSError, NotImplementedError) as error:
        if getattr(error, "errno", errno.ENOSYS) not in _NO_LOCKS:
            raise
        message = f"the file system of {folder} has no locks: start no second run in that folder"
        warnings.warn(message, stacklevel=3)
    try:
        for leftover in folder.glob(".*.pz-tmp"):
            leftover.unlink()
        yield
    finally:
        lock.release()
