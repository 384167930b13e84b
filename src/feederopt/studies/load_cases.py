"""From what a study names as load cases to the networks in which its limits must hold."""

from collections import Counter
from collections.abc import Iterator

from feederopt.formats.load_cases.matching import matched, switched_otherwise
from feederopt.formats.load_cases.sources import with_cases_read
from feederopt.model.errors import InputError, Problem, listing, raise_if_any
from feederopt.model.load_cases import CaseSource, LoadCase
from feederopt.model.loading import grown, is_generation, is_negative_load, scaled
from feederopt.model.network import Network
from feederopt.model.notes import Doubt, prefixed
from feederopt.model.study import OWN, Study


def load_cases_of(network: Network, study: Study) -> tuple[list[LoadCase], tuple[str, ...]]:
    """Each with the study's growth, and the notes on them all."""
    read = with_cases_read(study, network.read_alike)._case_sources
    sources = [_own_cases(network) if key == OWN else read[key] for key in dict.fromkeys(study.load_cases)]
    file_names = Counter(source.network.name for source in sources if source.network)
    cases, notes = [], list[str]()
    for source in sources:
        if other := source.network:
            # Files of one name, such as Master.dss in two folders, go by their paths.
            is_plain = file_names[other.name] == 1 and other.name != network.name
            name = other.name if is_plain else source.place
            cases.append(LoadCase(name, grown(matched(network, other, source.place), study.growth_percent)))
            notes += _notes_on_file(network, other, name)
        for each in source.scalings:
            loaded = grown(scaled(network, each), study.growth_percent)
            cases.append(LoadCase(each.name, loaded, each.weight, each.limits))
        notes += _notes_on_factors(network, source)
    if repeated := [name for name, count in Counter(case.name for case in cases).items() if count > 1]:
        cause = f"more than one load case is named {listing(map(repr, repeated))}"
        raise InputError(Problem(cause, "Give each its own name", network.name))
    return cases, tuple(dict.fromkeys(notes))


def growth_notes(network: Network, study: Study) -> tuple[str, ...]:
    if not (percent := study.growth_percent):
        return ()
    note = (
        f"All demand is {abs(percent):g}% {'above' if percent > 0 else 'below'} that of the file. "
        "A network that is written keeps the file's loads."
    )
    if negative := int(is_negative_load(network.loads).sum()):
        note += f" The negative loads ({negative:,}) count as generation, and stay as they are."
    return (note,)


def _own_cases(network: Network) -> CaseSource:
    raise_if_any(network.own_cases.problems)
    if not network.own_cases.scalings:
        cause = "the file holds no load cases of its own"
        fix = "Give another file of the network, or a table with the columns case, load and generation"
        raise InputError(Problem(cause, fix, network.name))
    return CaseSource(network.name, network.own_cases.scalings)


def _notes_on_file(network: Network, other: Network, name: str) -> Iterator[str]:
    if switched := switched_otherwise(network, other):
        yield f"Load case {name} has other switch states, which are not used: {listing(switched, 5)}."
    yield from (prefixed(f"Load case {name}: ", each) for each in other.warnings if each not in network.notes)


def _notes_on_factors(network: Network, source: CaseSource) -> Iterator[str]:
    if all(each.by_load for each in source.scalings):
        return
    if negative := int(is_negative_load(network.loads).sum()):
        yield f"In load cases, the negative loads ({negative:,}) count as generation."
    has_generation = (is_generation(network.loads) & (network.loads.p_kw != 0)).any()
    if not has_generation and any(each.generation not in (0, 1) for each in source.scalings):
        yield Doubt(
            f"The factors of generation in {source.place} have no effect: the network generates nothing."
        )
