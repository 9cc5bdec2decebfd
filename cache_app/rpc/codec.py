"""MessagePack for everything that leaves a process, NumPy arrays included."""

from __future__ import annotations

from typing import Any, TypeVar

import msgspec

T = TypeVar("T")

_ARRAY = 1


def _encode_other(value: Any) -> Any:
    if type(value).__module__ != "numpy":
        raise NotImplementedError(f"a {type(value).__name__} cannot be sent")
    if value.ndim == 0:
        return value.item()
    if value.dtype.kind not in "biuf":
        raise NotImplementedError(f"an array of {value.dtype} cannot be sent")
    return msgspec.msgpack.Ext(_ARRAY, encode([value.dtype.str, value.shape, value.tobytes()]))


def _decode_extension(code: int, data: memoryview) -> Any:
    # Most daemons never see an array, and start faster without NumPy.
    import numpy

    dtype, shape, raw = msgspec.msgpack.decode(data, type=tuple[str, list[int], bytearray])
    return numpy.frombuffer(raw, dtype).reshape(shape)


encode = msgspec.msgpack.Encoder(enc_hook=_encode_other).encode
decode = msgspec.msgpack.Decoder(ext_hook=_decode_extension).decode


def decode_as(data: bytes, shape: type[T]) -> T:
    return msgspec.msgpack.decode(data, type=shape, ext_hook=_decode_extension)


def pack_masks(masks: dict[int, int]) -> dict[int, bytes]:
    """Chunk sets as bytes, since MessagePack's integers end at 64 bits."""
    return {obj: mask.to_bytes(-(-mask.bit_length() // 8), "big") for obj, mask in masks.items()}


def unpack_masks(packed: dict[int, bytes]) -> dict[int, int]:
    return {obj: int.from_bytes(data, "big") for obj, data in packed.items()}
