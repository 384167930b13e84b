"""A case as a .m file. Its statements run in order, since many cases convert their units after the tables."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from feederopt.formats.files import FileOrigin, Text, read_text
from feederopt.formats.matpower.case import TABLES, network_from_case, refuse_transmission
from feederopt.formats.matpower.columns import BRANCH, CONSTANTS, INDEX_FUNCTIONS
from feederopt.formats.matpower.expressions import Evaluator
from feederopt.formats.matpower.scanner import Scanner
from feederopt.model.errors import InputError, Problem
from feederopt.model.network import Floats, Network

_HEADER = re.compile(r"[ \t]+(?:(\w+)|\[[\w \t,]*\])[ \t]*=[ \t]*[\w-]+[ \t]*(?:\([ \t]*\))?")


class Script:
    def __init__(self, text: str, file: str) -> None:
        self._scanner = Scanner(text, file)
        self._evaluator = Evaluator(self._scanner)
        self._prefix = "mpc."
        self._branch_rows: list[int] = []

    @property
    def case(self) -> dict[str, Floats]:
        variables = self._evaluator.variables
        return {name: variables[self._prefix + name] for name in TABLES if self._prefix + name in variables}

    def run(self) -> dict[str, Floats]:
        scanner = self._scanner
        with np.errstate(all="ignore"):  # what is not finite is reported later, with its row
            while scanner.accept(";", ",", "\r", "\n", "\x1a") or not scanner.at_end:
                scanner.skip_space()
                if scanner.at_end or scanner.sees(";", ",", "\r", "\n", "\x1a"):
                    continue
                if not self._statement():
                    break
                scanner.skip_space()
                if not (scanner.at_end or scanner.sees(";", ",", "\r", "\n")):
                    scanner.refuse("this is not understood")
        return self.case

    def status_cell(self, row: int) -> tuple[int, int] | None:
        """Where in the text a branch's status is written."""
        if row >= len(self._branch_rows):
            return None
        self._scanner.position = self._branch_rows[row]
        cells = self._evaluator.row()
        return cells[BRANCH["BR_STATUS"] - 1][1:] if len(cells) >= BRANCH["BR_STATUS"] else None

    def _statement(self) -> bool:
        """False at the end of the function."""
        scanner, evaluator = self._scanner, self._evaluator
        if scanner.accept("["):
            self._column_names()
            return True
        name = evaluator.variable_name(scanner.name())
        if (
            name == "function"
            and not evaluator.variables
            and (header := _HEADER.match(scanner.text, scanner.position))
        ):
            # Version 1 returns the tables one by one.
            self._prefix, scanner.position = f"{header[1]}." if header[1] else "", header.end()
        elif name == "define_constants":
            evaluator.variables |= {key: np.array([[value]], float) for key, value in CONSTANTS.items()}
        elif name in ("return", "end", "endfunction"):
            return False
        elif name in evaluator.variables and scanner.accept("("):
            self._assign_part(name)
        elif name and f"{name}." != self._prefix and scanner.accept("="):
            self._assign(name)
        else:
            scanner.refuse("this statement is not an assignment of plain arithmetic")
        return True

    def _assign(self, name: str) -> None:
        evaluator = self._evaluator
        if evaluator.skip_text():
            evaluator.variables.pop(name, None)
            return
        is_written_out = self._scanner.sees("[")
        evaluator.variables[name] = evaluator.expression().copy()
        if is_written_out and name == self._prefix + "branch":
            self._branch_rows = evaluator.row_starts

    def _assign_part(self, name: str) -> None:
        rows, columns = self._evaluator.subscripts(name)
        self._scanner.expect("=")
        value = self._evaluator.expression()
        if value.size != 1 and value.shape != (rows.size, columns.size):
            self._scanner.refuse("the two sides differ in size")
        self._evaluator.variables[name][rows, columns] = value

    def _column_names(self) -> None:
        scanner, names = self._scanner, []
        while not scanner.accept("]"):
            if not scanner.accept(","):
                names.append(scanner.accept("~") or scanner.name() or scanner.refuse("a name is expected"))
        scanner.expect("=")
        numbers = INDEX_FUNCTIONS.get(scanner.name(), [])
        if len(names) > len(numbers):
            scanner.refuse(f"only {', '.join(INDEX_FUNCTIONS)} can be called here")
        self._evaluator.variables |= {
            name: np.array([[number]], float) for name, number in zip(names, numbers, strict=False)
        }


@dataclass(frozen=True)
class ScriptOrigin(FileOrigin):
    content: Text

    def rewritten(self, network: Network) -> bytes:
        def closed_in(script: Script) -> list[bool]:
            return list(script.run()["branch"][:, BRANCH["BR_STATUS"] - 1] != 0)

        text, wanted = self.content.text, network.switches.closed[: len(network.lines)].tolist()
        script = Script(text, str(self.path))
        for row in np.flatnonzero(np.not_equal(closed_in(script), wanted))[::-1].tolist():
            if cell := script.status_cell(row):
                text = f"{text[: cell[0]]}{int(wanted[row])}{text[cell[1] :]}"
        if closed_in(Script(text, str(self.path))) != wanted:
            cause = "its statements set the branch statuses, so new ones cannot be written into its table"
            raise InputError(Problem(cause, "Write the case with MATPOWER's savecase first", str(self.path)))
        return self.content.encode(text)


def read_script(path: Path) -> Network:
    content = read_text(path)
    script = Script(content.text, str(path))
    try:
        case = script.run()
    except InputError:
        refuse_transmission(script.case, str(path))  # the more useful thing to know
        raise
    return replace(network_from_case(case, path), origin=ScriptOrigin(path.absolute(), content))
