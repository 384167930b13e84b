"""A cursor over MATLAB text."""

import re
from typing import NoReturn

from feederopt.model.errors import InputError, Problem

NAME = re.compile(r"[A-Za-z]\w*", re.ASCII)
NUMBER = re.compile(r"(\d+(\.(?![*/^]|\.\.)\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
STRING = re.compile(r"'(?:[^'\r\n]|'')*'|\"[^\"\r\n]*\"")

_SPACE = re.compile(r"(?:[ \t\f\u00a0]|\.\.\.[^\r\n]*(?:\r\n?|\n)|[%#][^\r\n]*)*+")
_BLOCK_MARK = re.compile(r"^[ \t]*%([{}])[ \t]*\r?$", re.MULTILINE)


class Scanner:
    def __init__(self, text: str, file: str) -> None:
        self.text, self.position, self._file = _without_block_comments(text), 0, file

    def skip_space(self) -> bool:
        """Pass spaces, comments and continuations, but no end of a line. Was there any?"""
        start = self.position
        self.take(_SPACE)
        return self.position > start

    def take(self, pattern: re.Pattern[str]) -> str:
        found = pattern.match(self.text, self.position)
        self.position = found.end() if found else self.position
        return found[0] if found else ""

    def sees(self, *options: str) -> bool:
        return self.text.startswith(options, self.position)

    def accept(self, *options: str) -> str:
        self.skip_space()
        found = next((option for option in options if self.sees(option)), "")
        self.position += len(found)
        return found

    def expect(self, option: str) -> None:
        if not self.accept(option):
            self.refuse(f"{option!r} is expected")

    def name(self) -> str:
        self.skip_space()
        return self.take(NAME)

    @property
    def at_end(self) -> bool:
        return self.position >= len(self.text)

    def refuse(self, cause: str) -> NoReturn:
        before = re.split(r"\r\n?|\n", self.text[: self.position])
        line = before[-1] + re.split(r"[\r\n]", self.text[self.position : self.position + 80])[0]
        fix = "Only tables and plain arithmetic are read; run the case in MATPOWER and write it with savecase"
        raise InputError(
            Problem(f"{cause}, in {line.strip()[:80]!r}", fix, self._file, element=f"line {len(before)}")
        )


def _without_block_comments(text: str) -> str:
    """Blank them out, so that every other character keeps its place."""
    pieces, copied, depth, start = [], 0, 0, 0
    for mark in _BLOCK_MARK.finditer(text) if "%{" in text else ():
        if mark[1] == "{":
            start, depth = mark.start() if depth == 0 else start, depth + 1
        elif depth and (depth := depth - 1) == 0:
            pieces += [text[copied:start], re.sub(r"[^\r\n]", " ", text[start : mark.end()])]
            copied = mark.end()
    return "".join([*pieces, text[copied:start] if depth else text[copied:]])
