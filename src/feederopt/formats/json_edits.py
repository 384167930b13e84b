"""Change values in JSON text, and keep every other character."""

import json
import re
from typing import Any

# A tree of keys and list positions whose leaves are the new values.
Edits = dict[str | int, Any]
# In the place of a key: the entries to add at the end.
APPENDED = -1

_GAP = re.compile(r"[\s,:]*")


def edited(text: str, edits: Edits | float | str) -> str:
    """A string that holds JSON again is edited inside."""
    if not isinstance(edits, dict):
        return json.dumps(edits)
    if text.lstrip().startswith('"'):
        return json.dumps(edited(json.loads(text), edits), ensure_ascii=text.isascii())
    decode = json.JSONDecoder().raw_decode
    is_object, position = text.lstrip().startswith("{"), len(text) - len(text.lstrip()) + 1

    def skip_gap(start: int) -> int:
        gap = _GAP.match(text, start)
        return gap.end() if gap else start

    pieces, copied, count = [], 0, 0
    while text[position := skip_gap(position)] not in "]}":
        key, position = decode(text, position) if is_object else (count, position)
        start = skip_gap(position)
        position, count = decode(text, start)[1], count + 1
        if key in edits:
            pieces += [text[copied:start], edited(text[start:position], edits[key])]
            copied = position
    if appended := edits.get(APPENDED):
        pieces += [text[copied:position], ",", json.dumps(appended, separators=(",", ":"))[1:-1]]
        copied = position
    return "".join([*pieces, text[copied:]])
