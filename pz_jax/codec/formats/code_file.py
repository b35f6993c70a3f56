"""Our own code file, NAME.code.json: all of a code, and the decoder that goes with it."""

import json
import warnings
from pathlib import Path
from typing import Any, NamedTuple

from pz_jax.base.errors import BadInput, NewerFormat
from pz_jax.base.storage import (
    MIB,
    PathLike,
    output_file,
    read_limited,
    user_path,
)
from pz_jax.codec.codes.code import PolarCode
from pz_jax.codec.codes.nr import NrCode, nr_code
from pz_jax.codec.decoding.schedule import adaptive_stages, checked_list_size
from pz_jax.codec.formats.mpec import read_mpec
from pz_jax.codec.formats.replacing import write_code_files
from pz_jax.kernel import host

FORMAT_VERSION = 1
SUFFIX = ".code.json"
SIZE_LIMIT = 256 * MIB  # a subcode of the greatest length comes near it
_FORMAT = "pz_jax code"


class StoredCode(NamedTuple):
    code: PolarCode
    list_size: int = 1
    adaptive: bool = False


def is_code_file(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".json"


def name_of(path: PathLike) -> str:
    """What a code is called after its file."""
    stem = Path(path).stem
    return stem.removesuffix(".code") if is_code_file(path) else stem


def _description(code: PolarCode) -> dict[str, Any]:
    if isinstance(code, NrCode):
        return {"standard": {"name": "TS 38.212", "link": code.link, "rnti": code.rnti}}
    return {
        "kernels": [host.to_strings(kernel) for kernel in code.kernels],
        "frozen": [i for i, terms in code.constraints.items() if not terms],
        "dynamic": [[i, terms] for i, terms in code.constraints.items() if terms],
        "crc_bits": code.crc,
        "crc_polynomial": code.generator.hexadecimal if code.crc else None,
        "shortened": code.shortened,
        "punctured": code.punctured,
        "systematic": code.systematic,
        "interleaver": code.interleaver,
    }


def code_text(code: PolarCode, list_size: int, adaptive: bool) -> str:
    """The file's text, with a line for each field."""
    fields = {
        "format": _FORMAT,
        "format_version": FORMAT_VERSION,
        "fingerprint": code.fingerprint,
        "n": code.n,
        "k": code.k,
        "list_size": list_size,
        "adaptive": adaptive,
        **_description(code),
    }
    lines = [f' "{name}": {json.dumps(x, separators=(",", ":"))}' for name, x in fields.items()]
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    if len(text) > SIZE_LIMIT:
        raise BadInput(f"this code's file would be over the limit of {SIZE_LIMIT // MIB} MiB")
    return text


def save_code(
    path: PathLike,
    code: PolarCode,
    list_size: int = 1,
    adaptive: bool = False,
    *,
    force: bool = False,
) -> None:
    """Writes all of a code into one JSON file, whole or not at all.

    Args:
      path: By convention NAME.code.json. It must end in .json.
      code: Any `PolarCode`, 5G's included.
      list_size: That of the decoder which `pz bler --code` and `pz export --code` then use, unless
        they are told otherwise.
      adaptive: Likewise, whether its list is adaptive.
      force: Whether to replace a file that pz did not write, or one that holds another code.

    Raises:
      ValueError: If the path or the decoder does not suit, or the file holds something else.
    """
    file = output_file(path)
    list_size = checked_list_size(list_size)
    if not is_code_file(file):
        raise BadInput(f"a code file is named NAME{SUFFIX}, not {file.name}")
    if adaptive:
        adaptive_stages(code, list_size, adaptive)  # which refuses a code with nothing to check
    write_code_files({file: code_text(code, list_size, bool(adaptive))}, force)


def _field(fields: dict[str, Any], name: str, *kinds: type | None) -> Any:
    if name not in fields:
        raise BadInput(f"it has no {name!r}")
    value = fields[name]
    if (None if value is None else type(value)) not in kinds:
        raise BadInput(f"its {name!r} cannot be {json.dumps(value)[:40]}")
    return value


def _kernel(rows: Any) -> Any:
    """From its bits alone. A name or a path would make the file depend on others."""
    if not isinstance(rows, list) or not all(isinstance(row, str) for row in rows):
        raise BadInput("a kernel is a list of rows, each a string of 0 and 1")
    if any(len(row) != len(rows) or row.strip("01") for row in rows):
        raise BadInput("a kernel is not a square of 0 and 1")
    return host.as_kernel(host.from_strings(rows))


def _code(fields: dict[str, Any]) -> PolarCode:
    if "standard" in fields:
        standard = _field(fields, "standard", dict)
        sizes = _field(fields, "n", int), _field(fields, "k", int)
        return nr_code(*sizes, _field(standard, "link", str), rnti=_field(standard, "rnti", int))
    return PolarCode(
        [_kernel(rows) for rows in _field(fields, "kernels", list)],
        _field(fields, "frozen", list),
        dict(_field(fields, "dynamic", list)),
        _field(fields, "crc_bits", int),
        shortened=_field(fields, "shortened", list),
        punctured=_field(fields, "punctured", list),
        crc_polynomial=_field(fields, "crc_polynomial", str, None),
        systematic=_field(fields, "systematic", bool),
        interleaver=_field(fields, "interleaver", list, None),
    )


def _parse(data: bytes) -> StoredCode:
    try:
        fields = json.loads(data)
    except (ValueError, RecursionError) as error:
        raise BadInput(f"it is damaged, or is no JSON: {error}") from None
    if not isinstance(fields, dict) or fields.get("format") != _FORMAT:
        raise BadInput("it is no code file of pz_jax")
    if (version := _field(fields, "format_version", int)) > FORMAT_VERSION:
        raise NewerFormat(f"it has the newer format version {version}: upgrade pz_jax to open it")
    try:
        code = _code(fields)
        stated = [fields.get(name) for name in ("fingerprint", "n", "k")]
        if stated != [code.fingerprint, code.n, code.k]:
            raise BadInput("its fingerprint, n or k is not that of the code in it")
        list_size = checked_list_size(_field(fields, "list_size", int))
        return StoredCode(code, list_size, _field(fields, "adaptive", bool))
    except (ValueError, TypeError) as error:
        raise BadInput(f"it is damaged: {error}") from None


def code_file_beside(path: PathLike) -> Path:
    """The code file that goes with a header or an .mpec file."""
    return user_path(path).with_name(name_of(path) + SUFFIX)


def _warn_if_partial(mpec: PathLike, code: PolarCode) -> None:
    """Our commands write both files, and the .mpec may be the poorer."""
    whole = code_file_beside(mpec)
    if whole.is_file() and code.fingerprint.encode() not in read_limited(whole, SIZE_LIMIT):
        warnings.warn(
            f"{mpec} is not the code of {whole}, as an .mpec file holds no CRC, systematic form "
            "or interleaver. Give that file to get the code that was measured",
            stacklevel=4,
        )


def read_stored(path: PathLike) -> StoredCode:
    """The code and the decoder in a code file. Any other file is read as .mpec."""
    if not is_code_file(path):
        code = read_mpec(path)
        _warn_if_partial(path, code)
        return StoredCode(code)
    try:
        return _parse(read_limited(path, SIZE_LIMIT))
    except ValueError as error:
        raise type(error)(f"{path}: {error}") from None


def load_code(path: PathLike) -> PolarCode:
    """Reads the code in a file of `save_code`, or in an .mpec file.

    Args:
      path: A file of 256 MiB at most. A name that ends in .json is a code file, which is data alone
        and refers to no other file.

    Raises:
      ValueError: With the file's name and the cause, if it is damaged or of a newer release.
    """
    return read_stored(path).code
