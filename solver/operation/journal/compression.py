"""A row's content is compressed against the text of its day's case, which each plan repeats."""

import json
import zlib

_LONG = 150  # characters
# What short rows have in common. It is a part of the format, so it must never change.
_USUAL = (
    '{"wanted":[],"clipped":[],"flow":[],"owed":[0.0,0.0],"runs":[[[-1,0,60]],[[0,0,60]],[]],'
    '"since":0,"rate":[],"origin":"feed","estimates":[],'
    '{"minute":5,"volume":[null],"pumped":[0.0,],"demand":[],"ages":[],"delay":0,"format":3}'
)


def dictionary_of(source: str) -> bytes:
    """`source` is the day's case exactly as the journal holds it."""
    return (json.dumps(source) + _USUAL).encode()


def compressed(text: str, dictionary: bytes) -> str | bytes:
    """A short text stays as it is."""
    if len(text) <= _LONG:
        return text
    compressor = zlib.compressobj(9, zdict=dictionary)
    return compressor.compress(text.encode()) + compressor.flush()


def decompressed(stored: str | bytes, dictionary: bytes) -> str:
    if isinstance(stored, str):
        return stored
    decompressor = zlib.decompressobj(zdict=dictionary)
    text = decompressor.decompress(stored)
    if not decompressor.eof:
        raise zlib.error("a row is cut short")
    return text.decode()
