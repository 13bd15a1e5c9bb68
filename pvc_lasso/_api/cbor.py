"""The part of CBOR (RFC 8949) that holds JSON's values, which is pyvinecopulib's binary format.

The host converts it only on its way to a file, which it neither replaces atomically nor, on Windows, finds under a
name beyond ASCII.
"""

import io
import math
import struct
from typing import Any

_UNSIGNED, _NEGATIVE, _TEXT, _LIST, _MAP = 0, 1, 3, 4, 5
_CONSTANTS = {0xF4: False, 0xF5: True, 0xF6: None}
_FLOATS = {0xF9: ">e", 0xFA: ">f", 0xFB: ">d"}


def is_object(data: bytes) -> bool:
    """No JSON text starts like this, in any encoding."""
    return bool(data) and data[0] >> 5 == _MAP


def _head(kind: int, number: int) -> bytes:
    if number < 24:
        return bytes([kind << 5 | number])
    power = next(power for power in range(4) if number < 256**2**power)
    return bytes([kind << 5 | 24 + power]) + number.to_bytes(2**power)


def dumps(value: Any) -> bytes:
    if isinstance(value, str):
        text = value.encode(errors="surrogatepass")
        return _head(_TEXT, len(text)) + text
    if isinstance(value, dict):
        return _head(_MAP, len(value)) + b"".join([dumps(key) + dumps(item) for key, item in value.items()])
    if isinstance(value, list):
        return _head(_LIST, len(value)) + b"".join(map(dumps, value))
    if isinstance(value, float):
        return struct.pack(">Bd", 0xFB, value)
    if isinstance(value, bool | None):
        return bytes(code for code, constant in _CONSTANTS.items() if constant is value)
    return _head(_UNSIGNED, value) if value >= 0 else _head(_NEGATIVE, -1 - value)


def loads(data: bytes) -> Any:
    """As in the host's JSON, a number that is not finite is None."""
    stream = io.BytesIO(data)

    def take(size: int) -> bytes:
        if len(part := stream.read(min(size, len(data)))) < size:
            raise ValueError("it ends too soon")
        return part

    def read() -> Any:
        (code,) = take(1)
        kind, number = code >> 5, code & 31
        if code in _CONSTANTS:
            return _CONSTANTS[code]
        if code in _FLOATS:
            (value,) = struct.unpack(_FLOATS[code], take(2 ** (number - 24)))
            return value if math.isfinite(value) else None
        if kind not in (_UNSIGNED, _NEGATIVE, _TEXT, _LIST, _MAP) or number > 27:
            raise ValueError(f"byte {stream.tell()} starts no value")
        if number >= 24:
            number = int.from_bytes(take(2 ** (number - 24)))
        if kind == _TEXT:
            return take(number).decode(errors="surrogatepass")
        if kind == _MAP:
            return {read(): read() for _ in range(number)}
        if kind == _LIST:
            return [read() for _ in range(number)]
        return number if kind == _UNSIGNED else -1 - number

    value = read()
    if stream.read(1):
        raise ValueError("it goes on after its end")
    return value
