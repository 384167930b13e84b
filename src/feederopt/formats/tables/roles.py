"""Which of the tables that were found holds the lines, the buses, the loads and the rest."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from feederopt.formats.sheets.cells import state_of
from feederopt.formats.sheets.sheet import Sheet
from feederopt.formats.tables.blocks import IMPEDANCES, POWERS, SWITCH_FLAGS, Block, in_role, read_as
from feederopt.formats.tables.map_file import ROLES, Section, TableMap
from feederopt.formats.tables.regions import Region, corner_name, name_in_map
from feederopt.formats.tables.titles import is_titled
from feederopt.formats.tables.unread import Unread
from feederopt.formats.tables.values import loose_name
from feederopt.formats.tables.vocabulary import SWITCHES
from feederopt.model.errors import Problem, listing
from feederopt.model.notes import Doubt
from feederopt.model.questions import Choice, Question


@dataclass
class Found:
    blocks: dict[str, Block] = field(default_factory=dict)  # by role
    sheets: list[Sheet] = field(default_factory=list)  # all that were looked at
    about: Sheet | None = None
    own_cases: Sheet | None = None
    is_own_layout: bool = False
    notes: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    questions: list[Question] = field(default_factory=list)
    ignored: tuple[str, ...] = ()  # by the map
    passed_over: list[Block] = field(default_factory=list)  # known tables that another one went before

    @property
    def unread(self) -> Unread:
        return Unread(self.sheets, self.blocks.values(), self.ignored)


def assign_roles(blocks: Sequence[Block], table_map: TableMap, found: Found, source: str) -> None:
    by_role: dict[str, list[Block]] = {role: [] for role in ROLES}
    for block in _without_lists_of_lines([each for each in blocks if _counts(each, found)], found):
        role = block.role
        if role == "lines" and is_titled("ties", block.caption):
            role = "ties"
        by_role[role or _likely_role(block)].append(block)
    for role, other in (("ties", "lines"), ("loads", "buses")):
        if (
            not by_role[other]
            and role not in table_map.sections
            and (role == "ties" or "buses" in table_map.sections)
        ):
            by_role[role], by_role[other] = [], by_role[role]

    for role, rivals in by_role.items():
        section, candidates = table_map.sections.get(role), rivals
        if section and (section.sheet or section.columns):
            candidates = [block for block in rivals if block.role]
            if not candidates:
                found.problems.append(_not_found(role, section, table_map))
                found.questions += found.unread.which_holds(role, source)
        candidates = _likeliest(candidates, role)
        if len(candidates) > 1:
            where = listing(block.where for block in candidates)
            fix = "Name the right one in the map, and list the others under ignore"
            found.problems.append(Problem(f"more than one table could hold the {role}: {where}", fix, source))
            found.questions.append(_which_of(candidates, role, found.sheets, source))
        if candidates:
            found.blocks[role] = in_role(candidates[0], role, section or candidates[0].section)
            found.passed_over += [block for block in rivals if block is not candidates[0]]
    if "lines" not in found.blocks and not found.problems:
        fix = "A network needs one, with a column for each end, such as from_bus and to_bus"
        found.problems.append(Problem("no table of lines was found", fix, source))
        found.questions += found.unread.which_holds("lines", source)


def _counts(block: Block, found: Found) -> bool:
    """A table that does not count is among the unread ones, which have their own check."""
    corner = corner_name(
        name_in_map(block.sheet, found.sheets), block.header_row, min(block.headers, default=0)
    )
    if block.role or corner in found.ignored:
        return bool(block.role)
    if block.layout.name in ("switches", "conductors"):
        return not is_titled("curves", *_titles(block)) and (
            block.layout is not SWITCHES or _has_switches(block)
        )
    is_equipment = not block.holds_lines and block.is_alone and is_titled("equipment", block.sheet.title)
    # Transformers with their loading are loads. With their size alone, they are a list of assets.
    is_mere_size = "installed_kva" in block.columns and not block.columns & (POWERS | {"vn_kv", "source"})
    if is_mere_size and not block.holds_lines:
        return "utilisation" in block.columns or is_titled("loads", *_titles(block))
    return not is_equipment


def _titles(block: Block) -> tuple[str, ...]:
    """A caption knows better than the title of a sheet with several tables."""
    return (block.caption, block.sheet.title) if block.is_alone else (block.caption,)


def _has_switches(block: Block) -> bool:
    """A column "Status" may as well be that of an inspection."""
    words = list(filter(None, block.texts("closed")))
    says_states = any(state_of(word) is not None or word.casefold() in ("0", "false") for word in words)
    is_so_titled = is_titled("switches", *_titles(block)) or is_titled("ties", *_titles(block))
    headers = " ".join(header.text for header in block.headers.values() if header.spelling).casefold()
    is_of_lines = "to_bus" in block.columns or bool(re.search("line|branch|section|switch|breaker", headers))
    return is_so_titled or (is_of_lines and (says_states or bool(block.columns & SWITCH_FLAGS - {"closed"})))


def _pairs(block: Block) -> set[frozenset[str]]:
    ends = zip(block.texts("from_bus"), block.texts("to_bus"), strict=False)
    return {frozenset(map(loose_name, pair)) for pair in ends if all(pair)}


def _without_lists_of_lines(blocks: list[Block], found: Found) -> list[Block]:
    """Beside the lines, a table of ends without impedances holds their switches, or something else."""
    of_lines = [block for block in blocks if block.holds_lines]
    whole = [block for block in of_lines if block.role or block.columns & IMPEDANCES]
    whole = whole or [block for block in of_lines if "length_km" in block.columns]
    lists = [block for block in of_lines if block not in whole] if whole else []
    known = {pair for block in whole for pair in _pairs(block)} if lists else set()
    kept = [block for block in blocks if block not in lists]
    for block in lists:
        others, as_switches = _pairs(block) - known, read_as(block, SWITCHES)
        says_more = _has_switches(as_switches) or as_switches.columns & {"max_i_a", "s_max_kva"}
        if is_titled("curves", *_titles(block)):
            continue
        if is_titled("switches", *_titles(block)) or (says_more and not others):
            kept.append(as_switches)
        elif says_more:
            kept.append(block)
        elif between := [pair for pair in others if pair <= frozenset().union(*known)]:
            named = listing(sorted("-".join(sorted(pair)) for pair in between), 5)
            found.notes.append(Doubt(f"{block.where} has no impedances, so its lines {named} are not read."))
    return kept


def _likeliest(candidates: list[Block], role: str) -> list[Block]:
    if any(is_titled("equipment", block.sheet.title, block.caption) for block in candidates):
        return candidates
    plain = [block for block in candidates if not is_titled("curves", block.sheet.title, block.caption)]
    named = [block for block in candidates if block.sheet.title.strip().casefold() == role]
    return named or plain or candidates


def _which_of(rivals: Sequence[Block], role: str, sheets: Sequence[Sheet], source: str) -> Question:
    choices = []
    for block in rivals:
        positions = range(min(block.headers), max(block.headers) + 1)
        region = Region(
            block.sheet, block.header_row, range(block.first_row, block.end_row), positions, False
        )
        headers = listing(filter(None, region.headers), 8)
        choices.append(
            Choice(f"{block.where}: {headers}", region.entries(role, name_in_map(block.sheet, sheets)))
        )
    return Question(f"Which table holds the {role}?", source, choices=tuple(choices))


def _likely_role(block: Block) -> str:
    titles = _titles(block)
    if block.layout.name in ("switches", "conductors"):
        return block.layout.name
    if block.holds_lines:
        return "ties" if is_titled("ties", *titles) and "closed" not in block.columns else "lines"
    if {"installed_kva", "utilisation"} <= block.columns and not block.columns & {"source", "bus_type"}:
        return "loads"
    is_about_buses = block.columns & {"vn_kv", "source"} or (
        "bus_type" in block.columns and not is_titled("loads", *titles)
    )
    says_generators = is_titled("generators", *titles) and not is_titled("loads", *titles)
    if not is_about_buses and (says_generators or block.columns & POWERS == {"generation_kw"}):
        return "generators"
    if re.search(r"bus|node", " ".join(titles).casefold()) and not is_titled("loads", *titles):
        return "buses"
    if says_generators:
        return "generators"
    return (
        "buses"
        if is_about_buses and not (is_titled("loads", *titles) and "source" not in block.columns)
        else "loads"
    )


def _not_found(role: str, section: Section, table_map: TableMap) -> Problem:
    headers = listing(repr(each.header) for each in section.columns)
    where = f"sheet {section.sheet!r}" if section.sheet else "any sheet"
    cause = f"no table of {role}{f' with the headers {headers}' * bool(headers)} was found in {where}"
    fix = "Check the names of the sheet and the headers; with column numbers, name the sheet"
    return Problem(cause, fix, str(table_map.path), element=role)
