"""Bytes in any encoding and with any line ends, as blocks of whole UTF-8 lines."""

import codecs
import re
from collections.abc import Callable, Iterator

from xegpd._errors import InputError

BLOCK_BYTES = 1 << 22
_LONGEST_LINE = 1 << 24
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Bytes that are not UTF-8 are first escaped one by one, so a stray one spoils nothing else.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5"]


def blocks(
    read: Callable[[int], bytes], encoding: str | None, where: str, guessed: list[str]
) -> Iterator[bytes]:
    """Blocks that end where a row does. An encoding that had to be guessed goes in `guessed`."""
    data = read(BLOCK_BYTES)
    encoding = _wide_encoding(data) or encoding
    decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
    data = data.removeprefix(codecs.BOM_UTF8)
    rest = b""
    while data or rest:
        following = read(BLOCK_BYTES) if data else b""
        if decoder is not None:
            try:
                data = decoder.decode(data, final=not following).encode()
            except UnicodeError as error:
                raise InputError(
                    f"{where} is not valid {encoding} text ({error}). Pass the right encoding=."
                ) from error
        data = rest + data
        end = _end_of_rows(data) if following else len(data)
        block, rest, data = data[:end], data[end:], following
        if len(rest) > _LONGEST_LINE:
            raise InputError(f"{where} is not a table: it has a line of over 16 MB.")
        if block:
            yield _clean(block if decoder or block.isascii() else _to_utf8(block, guessed))


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    sample = start[:400]
    for zeros, others, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if sample[zeros::2].count(0) > len(sample) / 3 > 3 * sample[others::2].count(0):
            return encoding
    return None


def _end_of_rows(data: bytes) -> int:
    # A final CR may be half of a CRLF.
    last = end = data.rfind(b"\n") + 1 or data.rfind(b"\r", 0, -1) + 1
    if b'"' not in data:
        return end
    # An odd number of quotes means a line break inside a cell, or else a stray inch mark.
    quotes = data.count(b'"', 0, end)
    for _ in range(50):
        if quotes % 2 == 0:
            return end or last
        before = data.rfind(b"\n", 0, max(end - 1, 0)) + 1
        quotes, end = quotes - data.count(b'"', before, end), before
    return last


def _to_utf8(block: bytes, guessed: list[str]) -> bytes:
    try:
        block.decode()
    except UnicodeDecodeError:
        text = block.decode(errors="surrogateescape")
    else:
        return block
    if not guessed:
        guessed.append(_guess(block, text))
    if guessed[0] == "cp1252":
        return re.sub("[\udc80-\udcff]", lambda byte: _WESTERN[ord(byte[0])], text).encode()
    return block.decode(guessed[0], "replace").encode()


def _guess(block: bytes, text: str) -> str:
    # Western accents come one or two at a time. Other scripts make whole words of high bytes.
    if not re.search("[^\x00-\x7f]{3}", text):
        return "cp1252"
    from charset_normalizer import from_bytes

    sample = b" ".join(re.findall(rb"[\x80-\xff][\x40-\xff ]*", block[: 1 << 18])[:500])
    best = from_bytes(sample, cp_isolation=_OTHER_SCRIPTS).best()
    return best.encoding if best else "cp1252"


def _clean(block: bytes) -> bytes:
    # NULs pad fixed-width exports, and Ctrl-Z ends old ones.
    for byte in (b"\0", b"\x1a"):
        if byte in block:
            block = block.replace(byte, b"")
    return block.removeprefix(codecs.BOM_UTF8)
