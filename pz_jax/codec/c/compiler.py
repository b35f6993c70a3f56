"""Compiles a codec's header with the user's C compiler, and calls it."""

import ctypes
import os
import re
import shlex
import shutil
import subprocess
import tempfile
import threading
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from pz_jax.base.errors import CompilerFailed
from pz_jax.codec.c.header import codec_header
from pz_jax.codec.c.layouts import BATCH, Layout
from pz_jax.codec.c.source import template_text
from pz_jax.codec.codes.code import PolarCode

_INCLUDED = "lanes.h", "groups.h", "noise.h"
_ADVICE = "--engine jax needs none, and the variable CC names another"


def _native_flags(command: tuple[str, ...]) -> list[str]:
    """The flag for this processor's instructions, unless the user chose them or there is none."""
    chosen = any(word.startswith(("-march", "-mcpu")) for word in command)
    for flags in [[]] if chosen else [["-march=native"], ["-mcpu=native"], []]:
        probe = [*command, *flags, "-fsyntax-only", "-x", "c", "-"]
        if not (failure := _failure(probe, None)):
            return flags
    raise CompilerFailed(f"the C compiler {command[0]} does not work ({failure}); {_ADVICE}")


def _failure(command: list[str], folder: str | None) -> str | None:
    try:
        result = subprocess.run(command, cwd=folder, input=b"int x;", capture_output=True)
    except OSError as error:
        return error.strerror
    lines = result.stderr.decode(errors="replace").splitlines()
    telling = [line for line in lines if "error" in line.lower()] or lines
    return [*telling, f"exit status {result.returncode}"][0][:300] if result.returncode else None


def _words(text: str) -> list[str]:
    """A path is one word, spaces and all. A backslash escapes only a space or a quotation mark."""
    if text and shutil.which(text):
        return [text]
    try:
        return shlex.split(re.sub(r"""\\(?![ "'])""", r"\\\\", text))
    except ValueError as error:
        raise CompilerFailed(f"CC is no command ({error}); {_ADVICE}") from None


def compiler() -> tuple[str, ...]:
    """The command that CC gives, or else the first compiler on the path, once it has run."""
    words = _words(os.environ.get("CC", "").strip())
    names = words[:1] or ["cc", "gcc", "clang"]
    if not (found := next(filter(None, map(shutil.which, names)), None)):
        raise CompilerFailed(f"no C compiler was found as {' or '.join(names)}; {_ADVICE}")
    # Our flags come last, since the first words may be a launcher's, as in `nice -n 5 gcc`.
    command = os.path.abspath(found), *words[1:]
    optimization = [] if any(word.startswith("-O") for word in words) else ["-O2"]
    return (*command, *optimization, *_native_flags(command))


@lru_cache(maxsize=32)
def library_of(command: tuple[str, ...], program: str, header: str = "") -> ctypes.CDLL:
    """Compiles and loads a `program`, which may include the `header` as code.h."""
    files = {name: template_text(name) for name in _INCLUDED} | {
        "code.c": program,
        "code.h": header,
    }
    # Windows does not delete a library that is loaded.
    with tempfile.TemporaryDirectory(prefix="pz-", ignore_cleanup_errors=True) as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text, "ascii")
        if failure := _failure([*command, "-shared", "-fPIC", "code.c", "-o", "code.so"], folder):
            raise CompilerFailed(f"the C compiler {command[0]} failed ({failure}); {_ADVICE}")
        try:
            library = ctypes.CDLL(str(Path(folder, "code.so")))
            library.room_size.restype = ctypes.c_size_t
        except (OSError, AttributeError) as error:
            raise CompilerFailed(
                f"what the C compiler made does not load ({error}); {_ADVICE}"
            ) from None
    return library


class CompiledCodec:
    """The header that `pz export` writes, inside simulator.c. Frames come first in all arrays."""

    def __init__(
        self, code: PolarCode, list_size: int, adaptive: bool, layout: Layout = BATCH
    ) -> None:
        command = compiler()
        header = codec_header(code, list_size, adaptive, "code", "simulated", layout)
        self.code = code
        self.library = library_of(command, template_text("simulator.c"), header)
        self.library.workspace_size.restype = ctypes.c_size_t
        self.library.timed_decode.restype = ctypes.c_double
        self._threads = threading.local()

    def encode(self, messages: np.ndarray) -> np.ndarray:
        messages = np.ascontiguousarray(messages, np.uint8).reshape(-1, self.code.k)
        codewords = np.empty((len(messages), self.code.n), np.uint8)
        self.library.encode(messages.ctypes, codewords.ctypes, ctypes.c_size_t(len(messages)))
        return codewords

    def quantize(self, llrs: np.ndarray) -> np.ndarray:
        """int8[frames, n] from LLRs of any scale."""
        llrs = np.ascontiguousarray(llrs, np.float32).reshape(-1, self.code.n)
        quantized = np.empty(llrs.shape, np.int8)
        self.library.quantize(llrs.ctypes, quantized.ctypes, ctypes.c_size_t(len(llrs)))
        return quantized

    def _decoding(self, llrs: np.ndarray) -> tuple[list[Any], np.ndarray, np.ndarray]:
        """The arguments of a call to decode, and the arrays that it fills."""
        if not hasattr(self._threads, "workspace"):
            self._threads.workspace = np.zeros(self.library.workspace_size(), np.uint8)
        llrs = np.ascontiguousarray(llrs, np.int8).reshape(-1, self.code.n)
        messages = np.empty((len(llrs), self.code.k), np.uint8)
        passed = np.empty(len(llrs), bool)
        pointers = [array.ctypes for array in (self._threads.workspace, llrs, messages, passed)]
        return [*pointers, ctypes.c_size_t(len(llrs))], messages, passed

    def decode(self, llrs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The messages, and whether each passed."""
        arguments, messages, passed = self._decoding(llrs)
        self.library.decode(*arguments)
        return messages, passed

    def seconds_for(self, llrs: np.ndarray) -> float:
        """The time of one call to decode, without Python's share."""
        arguments, messages, _ = self._decoding(llrs)
        messages.fill(0)  # or the decoder would wait for the system to provide their memory
        return float(self.library.timed_decode(*arguments))
