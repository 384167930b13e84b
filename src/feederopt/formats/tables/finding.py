"""Which table of a folder or a workbook holds the lines, the buses, the loads and the generators."""

import re
from collections.abc import Sequence
from dataclasses import replace

from feederopt.formats.sheets.sheet import Row, Sheet, text_of
from feederopt.formats.sheets.shelf import Entry, Shelf
from feederopt.formats.tables.blocks import (
    POWERS,
    Block,
    best_header_row,
    find_blocks,
    placed_block,
    whole_sheet,
)
from feederopt.formats.tables.columns import ABOUT, BUSES, LINES
from feederopt.formats.tables.headers import HeaderReader
from feederopt.formats.tables.map_file import ROLES, Section, TableMap
from feederopt.formats.tables.own_cases import entry_of_own_cases
from feederopt.formats.tables.regions import name_in_map
from feederopt.formats.tables.roles import Found, assign_roles
from feederopt.formats.tables.titles import is_named, is_titled, suggests_elements
from feederopt.formats.tables.vocabulary import CONDUCTORS, SWITCHES, TEXTBOOK_BUSES, TEXTBOOK_LINES
from feederopt.model.errors import InputError, Problem, listing
from feederopt.model.notes import Doubt
from feederopt.model.rows import EXPORTED_TABLES

# What `--export` and `batch` write, which may lie beside a network.
OWN_OUTPUTS = ("summary", *(name for names in EXPORTED_TABLES.values() for name in names))


def count_headers(rows: Sequence[Row]) -> int:
    return max(best_header_row(rows, layout)[1] for layout in (TEXTBOOK_LINES, TEXTBOOK_BUSES, ABOUT))


def find_tables(shelf: Shelf, table_map: TableMap) -> Found:
    found = (not table_map.bears_on_network and in_own_layout(shelf)) or _by_headers(shelf, table_map)
    for role, block in found.blocks.items():
        is_lenient = found.is_own_layout or table_map.is_lenient
        found.blocks[role] = replace(
            block, role=role, sheet_name=name_in_map(block.sheet, found.sheets), is_lenient=is_lenient
        )
    found.about = shelf.titled(ABOUT.name)
    found.own_cases = shelf.sheet(entry) if (entry := entry_of_own_cases(shelf)) else None
    return found


def in_own_layout(shelf: Shelf) -> Found | None:
    """Tables of format 1 are read by its rules alone, whatever lies beside them."""
    blocks = {}
    for layout in (BUSES, LINES):
        sheet = shelf.titled(layout.name)
        if not sheet:
            return None
        blocks[layout.name] = block = whole_sheet(sheet, layout)
        for_reliability = ("vn_kv", "q_kvar", "r_ohm", "x_ohm")
        missing = set(layout.required) - block.columns
        if missing and not (missing <= set(for_reliability) and _is_for_reliability(shelf)):
            return None
    others = [entry for entry in shelf.own_entries() if entry.key not in (*blocks, ABOUT.name, *OWN_OUTPUTS)]
    own_cases = entry_of_own_cases(shelf)
    elements = [entry.title for entry in others if suggests_elements(entry.title) and entry != own_cases]
    if any(is_titled("loads", title) for title in elements) and not has_power(blocks["buses"]):
        return None
    notes: list[str] = [
        Doubt(f"The tables buses and lines are whole, so {listing(elements)} is not read. A map can name it.")
    ] * bool(elements)
    return Found(blocks, [block.sheet for block in blocks.values()], is_own_layout=True, notes=notes)


def _is_for_reliability(shelf: Shelf) -> bool:
    lines = shelf.titled(LINES.name)
    columns = whole_sheet(lines, TEXTBOOK_LINES).columns if lines else set()
    return "failure_rate" in columns and not columns & {"r_ohm", "x_ohm", "z_ohm"}


def has_power(block: Block) -> bool:
    """Is there a power other than zero?"""
    positions = [
        place
        for place, header in block.headers.items()
        if header.spelling and header.spelling.column in POWERS
    ]
    return bool(POWERS & block.section.constants.keys()) or any(
        re.search(r"[1-9]|formula", block.sheet.text_at(row, position))
        for row in range(block.first_row, block.end_row)
        for position in positions
    )


def _by_headers(shelf: Shelf, table_map: TableMap) -> Found:
    found, blocks, unreadable = Found(ignored=table_map.ignore), list[Block](), list[Problem]()
    wanted = [section.sheet for section in table_map.sections.values() if section.sheet]
    for path in shelf.files:
        try:
            for entry in shelf.entries_of(path):
                is_left_out = entry.key in (ABOUT.name, *OWN_OUTPUTS) or is_named(entry, table_map.ignore)
                is_left_out |= entry == entry_of_own_cases(shelf)
                if not is_left_out or is_named(entry, wanted):
                    found.sheets.append(shelf.sheet(entry))
        except InputError as error:
            is_needed = not shelf.is_folder or re.search(
                r"bus|node|line|branch|load|tie", path.stem.casefold()
            )
            if is_needed and not is_named(Entry(path, path.stem), table_map.ignore):
                raise
            unreadable += error.problems
    for sheet in found.sheets:
        blocks += _blocks_of(sheet, table_map, len(found.sheets) == 1) or _open_points(sheet)
    assign_roles(blocks, table_map, found, str(shelf.path))
    if "lines" not in found.blocks:
        found.problems += unreadable
    used = {block.sheet for block in found.blocks.values()}
    names = [
        sheet.short_name
        for sheet in found.sheets
        if sheet not in used and any(any(map(text_of, row)) for row in sheet.rows)
    ]
    names += [str(problem.file) for problem in unreadable]
    found.notes += [f"Not read as a table: {listing(names, 20)}."] * bool(names)
    return found


def _open_points(sheet: Sheet) -> list[Block]:
    """A sheet with such a title needs no more than a column of lines."""
    is_so_titled = is_titled("ties", sheet.title) or is_titled("switches", sheet.title)
    block = whole_sheet(sheet, SWITCHES) if is_so_titled else None
    return [block] if block and block.columns & {"line", "switch"} else []


def _blocks_of(sheet: Sheet, table_map: TableMap, is_only_sheet: bool) -> list[Block]:
    readers, placed = [], []
    for role, section in table_map.sections.items():
        if section.sheet and not is_named(Entry(sheet.path, sheet.title), [section.sheet]):
            continue
        reader = HeaderReader(ROLES[role], section)
        if section.header_row is not None or any(isinstance(each.header, int) for each in section.columns):
            placed += [placed_block(sheet, role, reader)] if section.sheet or is_only_sheet else []
        elif section.sheet or section.columns:
            readers.append((role, reader))
    unmapped = [
        HeaderReader(layout, table_map.sections.get(layout.name, Section()))
        for layout in (TEXTBOOK_LINES, TEXTBOOK_BUSES, SWITCHES, CONDUCTORS)
    ]
    readers += [("", HeaderReader(each.layout, Section(ignore=each.section.ignore))) for each in unmapped]
    if table_map.format > 1:
        return placed + find_blocks(sheet, readers, placed)
    if placed and all(not role for role, _ in readers):
        return placed
    return placed + [
        block
        for block in find_blocks(sheet, readers)
        if not any(
            own.header_row <= block.header_row < own.first_row
            and (own.holds_lines == block.holds_lines or block.layout is CONDUCTORS)
            for own in placed
        )
    ]
