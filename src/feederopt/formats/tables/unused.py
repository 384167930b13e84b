"""Columns that are not read, and yet would or might change the answer."""

import math
import re

from feederopt.formats.sheets.cells import CellError, is_blank, parse_number
from feederopt.formats.sheets.sheet import NO_RESULT, text_of
from feederopt.formats.tables.asking import adding, ask_or_warn, holding, in_unit, leaving_out, question_on
from feederopt.formats.tables.headers import missing_from, same_name
from feederopt.formats.tables.meanings import MEANINGS, filled_texts, is_numeric, meanings_of
from feederopt.formats.tables.phrases import TECHNOLOGIES, unit_in, word_set, words_of
from feederopt.formats.tables.sources import CONSTANT, Source
from feederopt.formats.tables.table import Table
from feederopt.formats.tables.units import plain, unit_of, units_to_choose
from feederopt.formats.tables.values import split_unit
from feederopt.formats.tables.vocabulary import NEUTRAL_VALUES, TEXTBOOK_LINES
from feederopt.model.notes import Doubt
from feederopt.model.questions import Choice

_OUTCOMES = word_set(
    "flow flows result results calc calculated computed simulated fault short isc ikss sc breaking making "
    "margin headroom error mismatch cost price unused"
)
_OPTIONAL = (
    "max_i_a",
    "s_max_kva",
    "generation_kw",
    "generation_kvar",
    "installed_kva",
    "utilisation",
    "emergency_i_a",
    "emergency_s_kva",
)
_OTHER_RATINGS = word_set("emergency contingency overload rateb ratec b c")
_OF_SIZES = word_set(
    "max min maximum minimum pmax pmin qmax qmin installed capacity rated rating size kwp mbase"
)
_OF_STATES = word_set("open opened closed status state position service enabled active energised energized")
_OF_SWITCHES = word_set("switch switched switchable operable fixed")
_OF_FACTORS = word_set("factor scale scaling multiplier growth derating circuits parallel")
_OF_POWERS = TECHNOLOGIES | word_set(
    "generation battery storage bess ev capacitor rating ampacity capacity limit current zip ict zct"
)


def is_outcome(header: str) -> bool:
    """A result of somebody's calculation, which is no input of ours."""
    return bool(_OUTCOMES & set(words_of(header))) or bool(
        re.search("loss|^i?(sc|k)[13]?(ka)?$", plain(header))
    )


def check_headers(table: Table) -> None:
    """The groups that were not understood, and the columns that the map names in vain."""
    for position, header in table.block.headers.items():
        if header.group and (spelling := header.spelling) and position not in table.unknown_positions:
            column, own = spelling.column, spelling.unit
            listed = re.split(", | or ", units_to_choose(column))
            units = [unit for _, unit in sorted((unit_of(column, unit) != own, unit) for unit in listed)]
            what = MEANINGS.get(column, column)
            choices = [Choice(f"{what}, in {unit}", in_unit(table, position, unit)) for unit in units]
            choices += meanings_of(table, position, is_used=True)
            cause = f"it stands under {header.group!r}, which may change its meaning"
            ask_or_warn(table, position, cause, "What does this column hold?", choices)
    section = table.block.section
    for each in missing_from(table.block.headers.values(), section):
        if (
            each.spelling.column not in table.to_map
            and not any(same_name(str(each.header), name) for name in section.ignore)
            and isinstance(each.header, str)
        ):
            cause = f"the map gives {each.spelling.column} as {each.header!r}, but no such column is left"
            if table.block.is_lenient:
                table.notes.append(Doubt(f"In {table.sheet.short_name}, {cause}."))
            else:
                table.report(cause, "Correct the header in the map")


def drop_placeholders(table: Table) -> None:
    """An optional column without a single number, such as one of "not available", says nothing."""
    for column in _OPTIONAL:
        for source in [each for each in table.sources.get(column, ()) if each.position != CONSTANT]:
            texts = {text_of(cell) for cell in set(table.cells(source.position))} - {""}
            if texts and NO_RESULT not in texts and not re.search(r"\d", "".join(texts)):
                table.sources[column].remove(source)
        if not table.sources.get(column):
            table.sources.pop(column, None)


def adopt_rating(table: Table) -> None:
    """Our own layout lists few names for a rating, but a limit under another is still a limit."""
    for position in table.open_positions if not {"max_i_a", "s_max_kva"} & {*table.sources} else ():
        spelling = TEXTBOOK_LINES.recognise(table.headers[position])
        is_rating = (
            spelling
            and spelling.unit
            and not spelling.unit.per_unit
            and spelling.column in ("max_i_a", "s_max_kva")
        )
        texts = filled_texts(table, position)
        if (
            spelling
            and is_rating
            and all(re.fullmatch(r"[1-9]\d*([.,]\d\d?)?|0[.,]\d*[1-9]0*", text) for text in texts)
        ):
            table.sources.setdefault(spelling.column, [Source(position, spelling)])


def check_unused_columns(table: Table) -> None:
    for position in table.open_positions:
        header = table.block.headers[position]
        if (reason := _why_it_may_count(table, position)) and not is_outcome(header.text):
            cause = f"it is not used, although {reason}"
            ask_or_warn(table, position, cause, "What does this column hold?", meanings_of(table, position))


def _why_it_may_count(table: Table, position: int) -> str:
    header = table.block.headers[position]
    words, spelling = set(words_of(header.text)), header.spelling
    is_repeat = spelling and spelling.column != "utilisation" and not (spelling.unit and unit_in(header.text))
    if is_repeat or _is_beside_the_point(table, words):
        return ""
    texts = filled_texts(table, position)
    if table.block.role in ("lines", "ties", "switches") and words & _OF_STATES and 1 < len(set(texts)) <= 3:
        is_read = position in table.telling_positions or (
            "closed" in table and not words & {"service", "enabled", "active"}
        )
        return "" if is_read else "it may say which lines are open"
    if table.block.holds_lines and words & _OF_SWITCHES and "switchable" not in table:
        are_flags = {text.casefold() for text in texts} <= {
            "0",
            "1",
            "yes",
            "no",
            "true",
            "false",
            "y",
            "n",
            "x",
        }
        if are_flags and len(set(table.cells(position))) == 2 and not words & {"tie", "sectionalizing"}:
            return "it may say which lines can be switched"
    if not is_numeric(texts) or _holds_only(table, position, (0.0,)):
        return ""
    if unit_in(header.text) or unit_in(f"({split_unit(texts[0])[1]})"):
        return "it holds a power or a current"
    if words & _OF_FACTORS or (spelling and spelling.column == "utilisation"):
        return "" if _holds_only(table, position, (1.0,)) else "it may scale the loads or the lines"
    return "it may hold a power or a limit" if words & _OF_POWERS else ""


def _is_beside_the_point(table: Table, words: set[str]) -> bool:
    """A second rating, or the size and the limits of a generator whose output is given."""
    has_rating = "max_i_a" in table or "s_max_kva" in table
    has_output = "generation_kw" in table or (table.block.role == "generators" and "p_kw" in table)
    return bool((has_rating and words & _OTHER_RATINGS) or (has_output and words & _OF_SIZES))


def refuse_unmodelled(table: Table) -> None:
    for column, neutral in NEUTRAL_VALUES.items():
        for position, _ in table.sources.get(column, ()):
            if not _holds_only(table, position, neutral):
                header = table.headers[position]
                table.to_map["ignore"] = ", ".join(filter(None, [table.to_map.get("ignore"), f'"{header}"']))
                fix = (
                    "Keep such a network in pandapower's or MATPOWER's format, or ignore the column in a map"
                )
                table.report("it would change the answer, and tables cannot model it", fix, column=header)
                without = leaving_out(
                    table, position, meaning="Leave it out, although the figures will differ"
                )
                text = "Tables cannot model this column as it is. How shall it be read?"
                choices = [*_stand_ins(table, position), without]
                table.questions.append(question_on(table, position, text, choices))


def _holds_only(table: Table, position: int, neutral: tuple[float, ...]) -> bool:
    texts = {split_unit(text_of(cell))[0].replace(",", ".") for cell in set(table.cells(position))}
    try:
        return all(is_blank(text) or parse_number(text, ".") in neutral for text in texts)
    except CellError:
        return False


def _stand_ins(table: Table, position: int) -> list[Choice]:
    header = plain(table.headers[position])
    if found := re.search(r"([nu])f(perkm)?$", header):
        us_per_hz = 2 * math.pi * (1e-3 if found[1] == "n" else 1)
        return [
            Choice(
                f"As the capacitance of the lines, at {hz} Hz",
                holding(table, "b_us", position)
                | in_unit(table, position, f"{us_per_hz * hz:.9f} uS{'/km' * bool(found[2])}"),
            )
            for hz in (50, 60)
            if "b_us" in table.layout.kinds
        ]
    if (found := re.search(r"[km]var$", header)) and "generation_kvar" not in table:
        fed_in = adding(table, "generation_kvar", position) | in_unit(table, position, found[0])
        return [Choice("As reactive power that is fed in whatever the voltage", fed_in)] * (
            "generation_kvar" in table.layout.kinds
        )
    return []
