"""Tell power-grid-model's files from others by their content, without parsing them."""

import re
from pathlib import Path

from feederopt.formats.files import read_bytes

_OWN_WORD = re.compile(rb"u_rated|is_batch|p_specified")
_PANDAPOWER_TABLE = re.compile(rb'"_class"\s*:\s*"DataFrame"')


def is_packed(data: bytes) -> bool:
    """msgpack starts with the mark of a map or an array, which no text starts with."""
    return bool(data) and (0x80 <= data[0] <= 0x9F or 0xDC <= data[0] <= 0xDF)


def is_dataset(path: Path) -> bool:
    data = read_bytes(path)
    plain = data if is_packed(data) else data.replace(b"\0", b"")  # in case it is UTF-16
    is_structured = is_packed(data) or re.match(rb"[^\x21-\x7e]*[{\[]", plain)
    return bool(is_structured and not _PANDAPOWER_TABLE.search(plain) and _OWN_WORD.search(plain))
