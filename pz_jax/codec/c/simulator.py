"""Calls a codec's header, which simulator.c includes."""

import ctypes
import re
import threading
from collections.abc import Container
from typing import Any

import numpy as np

from pz_jax.base.progress import doing
from pz_jax.codec.c.compiler import Unit, compiler, library_of
from pz_jax.codec.c.header import codec_header
from pz_jax.codec.c.layouts import BATCH, Layout
from pz_jax.codec.c.source import template_text
from pz_jax.codec.codes.code import PolarCode

# A kernel's phases and leaves are most of a header. None is inlined, and they share no variable.
_OF_A_KERNEL = re.compile(
    r"^PZV_OUTLINE (?P<head>void code_(?:phase|leaf)\d+\(.*\)) (?P<body>\{\n(?: .*\n)*\})$", re.M
)
_LINKED = '__attribute__((visibility("hidden")))'
_UNIT_BYTES = 600_000  # of those functions: a few seconds, of which a tenth goes to the start
# Such code runs as quickly as with -O2, and compiles sooner. The linker must not inline it either.
_STRAIGHT_CODE = "-O1", "-fno-lto"


def _defining(header: str, heads: Container[str]) -> str:
    """The header, in which only the kernel functions with these `heads` keep their bodies.

    The others are only declared, and the linker finds them in another unit.
    """

    def rewritten(function: re.Match[str]) -> str:
        head = function["head"]
        return f"{_LINKED} {head} {function['body'] if head in heads else ';'}"

    return _OF_A_KERNEL.sub(rewritten, header)


def _simulator(header: str) -> Unit:
    text = template_text("simulator.c").replace('#include "noise.h"', template_text("noise.h"))
    return Unit(text.replace('#include "code.h"', header))


def units_of(header: str) -> list[Unit]:
    """The simulator around a header, in several files if cores could share the work."""
    functions = list(_OF_A_KERNEL.finditer(header))
    size = sum(len(function["body"]) for function in functions)
    count = round(size / _UNIT_BYTES)
    if not count:
        return [_simulator(header)]
    shares = [{function["head"] for function in functions[n::count]} for n in range(count)]
    kernels = [Unit(_defining(header, heads), _STRAIGHT_CODE) for heads in shares]
    return [_simulator(_defining(header, ())), *kernels]


class CompiledCodec:
    """The header that `pz export` writes, inside simulator.c. Frames come first in all arrays."""

    def __init__(
        self, code: PolarCode, list_size: int, adaptive: bool, layout: Layout = BATCH
    ) -> None:
        compiler()  # its refusal comes before the work on a header
        with doing("writing C"):
            header = codec_header(code, list_size, adaptive, "code", "simulated", layout)
        self.code = code
        self.library = library_of(*units_of(header))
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
