"""Gzipped files, unpacked within a limit."""

import gzip
import io
import zlib

from xbtcodecs.errors import DataError

MAX_BYTES = 256 << 20


def recognise(data: bytes) -> bool:
    return data.startswith(b"\x1f\x8b\x08")


def unpacked(data: bytes, max_bytes: int = MAX_BYTES) -> bytes:
    """What is not gzipped comes back as it is."""
    if not recognise(data):
        return data
    whole = io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            while whole.tell() <= max_bytes and (chunk := file.read(1 << 20)):
                whole.write(chunk)
    except (OSError, EOFError, zlib.error) as error:
        raise DataError(f"cut short or damaged gzip file: {error}") from None
    if whole.tell() > max_bytes:
        raise DataError(
            f"over {max_bytes / (1 << 20):g} MiB once unpacked, the most that is read from one file"
        )
    return whole.getvalue()


def start(data: bytes) -> bytes:
    """As much as the first bytes of a file give, gzipped or not, to recognise it by."""
    try:
        return zlib.decompressobj(wbits=31).decompress(data, 1 << 16) if recognise(data) else data
    except zlib.error:
        return data
