"""The base64 arrays of mzML and mzXML, decoded by pyteomics behind the guards that it lacks."""

import zlib
from enum import Enum

import numpy as np
from numpy.typing import NDArray

from recursivepeptide.io.limits import MAX_ARRAY_BYTES, MAX_PEAKS, MEBIBYTE
from recursivepeptide.io.peaks.spectrum import UnusableSpectrum


class Numpress(Enum):
    """The values are the names in the PSI vocabulary."""

    LINEAR = "MS-Numpress linear prediction compression"
    PIC = "MS-Numpress positive integer compression"
    SLOF = "MS-Numpress short logged float compression"


# A packed integer starts with a half-byte that says how many of its eight were left out. This is the total length.
_PACKED_HALF_BYTES = bytes(9 - (head if head <= 8 else head - 8) for head in range(16))


def decode_array(text: str, dtype: str, deflated: bool, numpress: Numpress | None = None) -> NDArray[np.generic]:
    # Pyteomics imports pandas, which a process that only splits files can do without.
    from pyteomics.auxiliary import BinaryDataArrayTransformer

    decoder = BinaryDataArrayTransformer()

    def unpack(data: bytes) -> bytes | NDArray[np.float64]:
        if deflated and data:
            data = _inflate(data)
        if len(data) > MAX_ARRAY_BYTES:
            raise UnusableSpectrum("array too large", f"the limit is {MAX_ARRAY_BYTES // MEBIBYTE} MiB, decompressed")
        if numpress is None or not data:
            return data
        _check_numpress(data, numpress)
        expand = BinaryDataArrayTransformer.compression_type_map[numpress.value]
        if numpress is Numpress.LINEAR and len(data) == 12:  # A single value is valid, but pynumpress wants two.
            return expand(data + bytes(4))[:1]
        return expand(data)

    decoder.compression_type_map = {"guarded": unpack}
    try:
        return decoder.decode_data_array(text, "guarded", np.float64 if numpress else np.dtype(dtype))
    except (ValueError, zlib.error) as error:
        raise UnusableSpectrum("damaged array", str(error)) from error


def check_length(found: int, declared: str | None) -> None:
    """Base64 has no checksum, so the declared length is the only sign of lost text or a wrong precision."""
    declared = (declared or "").strip()
    if found and declared.isdecimal() and declared.lstrip("0") not in ("", str(found)):
        raise UnusableSpectrum("damaged array", f"{found} values where {declared} are declared")


def _inflate(data: bytes) -> bytes:
    inflater = zlib.decompressobj()
    inflated = inflater.decompress(data, MAX_ARRAY_BYTES + 1)
    if not inflater.eof and len(inflated) <= MAX_ARRAY_BYTES:
        raise ValueError("the zlib data end early")
    return inflated


def _check_numpress(data: bytes, numpress: Numpress) -> None:
    """The C++ decoder aborts the whole process on data that end in the middle of a number."""
    if numpress is Numpress.SLOF:  # A scale of 8 bytes, then 2 bytes for each value.
        whole = len(data) >= 8 and len(data) % 2 == 0
    elif numpress is Numpress.LINEAR:  # A scale, up to two values of 4 bytes, then packed integers.
        whole = len(data) in (8, 12) or (len(data) >= 16 and _packed_integers_are_whole(data[16:]))
    else:
        whole = _packed_integers_are_whole(data)
    if not whole:
        raise ValueError("the numpress data end early")


def _packed_integers_are_whole(data: bytes) -> bool:
    octets = np.frombuffer(data, np.uint8)
    half_bytes = np.column_stack((octets >> 4, octets & 15)).tobytes()
    position, last = 0, len(half_bytes) - 1
    for _ in range(MAX_PEAKS + 1):
        if position >= last:
            break
        position += _PACKED_HALF_BYTES[half_bytes[position]]
    else:
        raise UnusableSpectrum("too many peaks", f"the limit is {MAX_PEAKS}")
    # A lone last half-byte is padding (0) or the number zero (8).
    return position == last + 1 or (position == last and half_bytes[last] in (0, 8))
