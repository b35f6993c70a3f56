"""Finds the user's C compiler, and keeps the libraries that it makes."""

import ctypes
import os
import re
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from pz_jax.base.cache import Cache, key_of
from pz_jax.base.errors import CompilerFailed
from pz_jax.base.progress import doing
from pz_jax.base.storage import MIB
from pz_jax.codec.c.source import template_text
from pz_jax.runtime.cores import in_threads, usable_cores

LIBRARIES = Cache("libraries", 256 * MIB)
_MOST_AT_ONCE = 4  # compilers, each of which may take a gigabyte
_ADVICE = "--engine jax needs none, and the variable CC names another"


class Compiler(NamedTuple):
    command: tuple[str, ...]
    macros: str  # that it defines, which name its version and the processor's instructions


class Unit(NamedTuple):
    """The source of one library, which defines `room_size`."""

    program: str
    header: str = ""  # which it may include as code.h
    flags: tuple[str, ...] = ()


def _output(command: list[str], folder: str | None = None) -> str:
    """Raises `CompilerFailed` with the bare cause."""
    try:
        result = subprocess.run(command, cwd=folder, input=b"", capture_output=True)
    except OSError as error:
        raise CompilerFailed(error.strerror) from None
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


def _compiled(command: list[str], files: dict[str, str]) -> bytes:
    with tempfile.TemporaryDirectory(prefix="pz-") as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text, "ascii")
        try:
            with doing("compiling C"):
                _output([*command, "-shared", "-fPIC", "code.c", "-o", "code.so"], folder)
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


@lru_cache(maxsize=32)
def _library(tool: Compiler, unit: Unit) -> ctypes.CDLL:
    files = {"code.c": unit.program, "code.h": unit.header, "noise.h": template_text("noise.h")}
    command = [*tool.command, *unit.flags]
    key = key_of(command, tool.macros, files)
    if binary := LIBRARIES.get(key):
        with suppress(CompilerFailed):  # another system's C library may have been linked
            return _loaded(binary)
    binary = _compiled(command, files)
    library = _loaded(binary)
    LIBRARIES.put(key, binary)
    return library


def library_of(unit: Unit) -> ctypes.CDLL:
    """Loads it, and first compiles it unless the cache has it for this compiler and processor."""
    return _library(compiler(), unit)


def compilers_at_once() -> int:
    return min(usable_cores(), _MOST_AT_ONCE)


def compile_side_by_side(units: Iterable[Unit]) -> None:
    """So that `library_of` finds them. One that fails is left for it to report."""

    def prepare(unit: Unit) -> None:
        with suppress(CompilerFailed):
            library_of(unit)

    with doing("compiling C"):
        for _ in in_threads(prepare, units, compilers_at_once()):
            pass
