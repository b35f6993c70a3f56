"""Finds the user's C compiler, and keeps the libraries that it makes."""

import ctypes
import os
import re
import shlex
import shutil
import signal
import subprocess
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple, TypeVar

from pz_jax.base.cache import Cache, key_of
from pz_jax.base.errors import CompilerFailed
from pz_jax.base.progress import doing
from pz_jax.base.storage import MIB
from pz_jax.runtime.cores import in_threads, usable_cores

LIBRARIES = Cache("libraries", 256 * MIB)
AT_ONCE = min(usable_cores(), 4)  # compilers, each of which may take a gigabyte
_running = threading.Semaphore(AT_ONCE)
_interrupted: ContextVar[threading.Event] = ContextVar("interrupted")  # of work side by side
_ADVICE = "--engine jax needs none, and the variable CC names another"
_Built = TypeVar("_Built")


class Compiler(NamedTuple):
    command: tuple[str, ...]
    macros: str  # that it defines, which name its version and the processor's instructions


class Unit(NamedTuple):
    """One source file of a library."""

    text: str
    flags: tuple[str, ...] = ()


def _output(command: list[str], folder: str | None = None) -> str:
    """Raises `CompilerFailed` with the bare cause."""
    try:
        result = subprocess.run(command, cwd=folder, input=b"", capture_output=True)
    except OSError as error:
        raise CompilerFailed(error.strerror) from None
    if result.returncode == -signal.SIGINT:  # Ctrl-C, which reaches no other thread of ours
        raise KeyboardInterrupt
    if result.returncode:
        lines = result.stderr.decode(errors="replace").splitlines()
        telling = [line for line in lines if "error" in line.lower()] or lines
        raise CompilerFailed([*telling, f"exit status {result.returncode}"][0][:300])
    return result.stdout.decode(errors="replace")


@lru_cache(maxsize=8)
def _for_this_processor(command: tuple[str, ...]) -> Compiler:
    """With the flag for its instructions, unless the user chose them or there is none."""
    chosen = any(word.startswith(("-march", "-mcpu")) for word in command)
    for flags in [[]] if chosen else [["-march=native"], ["-mcpu=native"], []]:
        try:
            macros = _output([*command, *flags, "-dM", "-E", "-x", "c", "-"])
        except CompilerFailed as error:
            failure = error
        else:
            return Compiler((*command, *flags), "\n".join(sorted(macros.splitlines())))
    raise CompilerFailed(f"the C compiler {command[0]} does not work ({failure}); {_ADVICE}")


def _words(text: str) -> list[str]:
    """A path is one word, spaces and all. A backslash escapes only a space or a quotation mark."""
    if text and shutil.which(text):
        return [text]
    try:
        return shlex.split(re.sub(r"""\\(?![ "'])""", r"\\\\", text))
    except ValueError as error:
        raise CompilerFailed(f"CC is no command ({error}); {_ADVICE}") from None


def compiler() -> Compiler:
    """The command that CC gives, or else the first compiler on the path, once it has run."""
    words = _words(os.environ.get("CC", "").strip())
    names = words[:1] or ["cc", "gcc", "clang"]
    if not (found := next(filter(None, map(shutil.which, names)), None)):
        raise CompilerFailed(f"no C compiler was found as {' or '.join(names)}; {_ADVICE}")
    # Our flags come last, since the first words may be a launcher's, as in `nice -n 5 gcc`.
    command = os.path.abspath(found), *words[1:]
    optimization = [] if any(word.startswith("-O") for word in words) else ["-O2"]
    return _for_this_processor((*command, *optimization))


def has_compiler() -> bool:
    try:
        compiler()
    except CompilerFailed:
        return False
    return True


@contextmanager
def _turn(interrupted: threading.Event) -> Iterator[None]:
    """Waits for a free core. After Ctrl-C, no compiler that still waits begins."""
    with _running:
        if interrupted.is_set():
            raise KeyboardInterrupt
        try:
            yield
        except KeyboardInterrupt:
            interrupted.set()
            raise


def _compiled(command: tuple[str, ...], units: Sequence[Unit]) -> bytes:
    interrupted = _interrupted.get(threading.Event())
    with tempfile.TemporaryDirectory(prefix="pz-") as folder:

        def object_file(number: int) -> str:
            text, flags = units[number]
            stem = f"code{number}"
            Path(folder, f"{stem}.c").write_text(text, "ascii")
            with _turn(interrupted):
                _output([*command, *flags, "-fPIC", "-c", f"{stem}.c", "-o", f"{stem}.o"], folder)
            return f"{stem}.o"

        try:
            objects = list(in_threads(object_file, range(len(units)), AT_ONCE))
            _output([*command, "-shared", *objects, "-o", "code.so"], folder)
            return Path(folder, "code.so").read_bytes()
        except (CompilerFailed, FileNotFoundError) as error:
            cause = f"the C compiler {command[0]} failed ({error})"
            raise CompilerFailed(f"{cause}; {_ADVICE}") from None


def _loaded(binary: bytes) -> ctypes.CDLL:
    """From a copy, so that nothing which befalls the cache can reach a running program."""
    # Windows does not delete a library that is loaded.
    with tempfile.TemporaryDirectory(prefix="pz-", ignore_cleanup_errors=True) as folder:
        path = Path(folder, "code.so")
        path.write_bytes(binary)
        try:
            library = ctypes.CDLL(str(path))
            library.room_size.restype = ctypes.c_size_t
        except (OSError, AttributeError) as error:
            raise CompilerFailed(
                f"what the C compiler made does not load ({error}); {_ADVICE}"
            ) from None
    return library


@lru_cache(maxsize=16)
def _library(tool: Compiler, units: tuple[Unit, ...]) -> ctypes.CDLL:
    key = key_of(tool, units)
    if binary := LIBRARIES.get(key):
        with suppress(CompilerFailed):  # it may be linked to another system's C library
            return _loaded(binary)
    with doing("compiling C"):
        binary = _compiled(tool.command, units)
    library = _loaded(binary)
    LIBRARIES.put(key, binary)
    return library


def library_of(*units: Unit) -> ctypes.CDLL:
    """Compiles them, unless the cache has that for this compiler and processor, and loads them.

    One of them defines `room_size`.
    """
    return _library(compiler(), units)


def side_by_side(builders: Iterable[Callable[[], _Built]]) -> list[_Built]:
    """Calls each in a thread as it comes, so that their compilers share the cores."""
    interrupted = threading.Event()
    executor = ThreadPoolExecutor(AT_ONCE + 1, initializer=partial(_interrupted.set, interrupted))
    try:
        futures = [executor.submit(build) for build in builders]
        results = []
        for number, future in enumerate(futures, 1):
            with doing(f"compiling decoder {number} of {len(futures)}"):
                results.append(future.result())
        return results
    finally:
        interrupted.set()
        executor.shutdown(cancel_futures=True)
