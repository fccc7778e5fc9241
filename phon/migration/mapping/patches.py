"""Patches between any two texts: the wanted one, compressed with the known one as dictionary."""

from __future__ import annotations

from typing import Final

import zstandard

from phon.errors import DecodeError

_LEAST_WINDOW_LOG: Final = 17
_MOST_WINDOW_LOG: Final = 31
_MOST_TABLE_LOG: Final = 26


def make_patch(known: bytes, wanted: bytes) -> bytes:
    """Empty if the two are equal."""
    if known == wanted:
        return b""
    size_log = (len(known) + len(wanted)).bit_length()
    window_log = min(max(size_log, _LEAST_WINDOW_LOG), _MOST_WINDOW_LOG)
    # Default tables are too small to remember the start of a long dictionary.
    table_log = min(window_log - 1, _MOST_TABLE_LOG)
    parameters = zstandard.ZstdCompressionParameters.from_level(
        3, window_log=window_log, hash_log=table_log, chain_log=table_log
    )
    compressor = zstandard.ZstdCompressor(
        dict_data=_dictionary(known), compression_params=parameters
    )
    return compressor.compress(wanted)


def apply_patch(known: bytes, patch: bytes, most: int) -> bytes:
    return decompress(patch, most, known) if patch else known


def decompress(frame: bytes, most: int, dictionary: bytes = b"") -> bytes:
    """One Zstandard frame that states its size, which may be `most` at the most."""
    decompressor = zstandard.ZstdDecompressor(_dictionary(dictionary), 1 << _MOST_WINDOW_LOG)
    try:
        if not 0 <= zstandard.frame_content_size(frame) <= most:
            raise zstandard.ZstdError("it is larger than it can be")
        return decompressor.decompress(frame, allow_extra_data=False)
    except zstandard.ZstdError as error:
        raise DecodeError(f"compressed data is damaged: {error}", code="undo-damaged") from None


def _dictionary(known: bytes) -> zstandard.ZstdCompressionDict | None:
    if not known:
        return None
    return zstandard.ZstdCompressionDict(known, dict_type=zstandard.DICT_TYPE_RAWCONTENT)
