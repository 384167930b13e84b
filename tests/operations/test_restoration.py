import naive
import naive_outages
import pytest
from builders import random_rows, read_rows
from sampling import quick_first

import feederopt


@pytest.mark.parametrize("cap", [0, 1, 2, 3, 5])
@pytest.mark.parametrize("seed", quick_first(1, range(6)))
def test_restorations_under_a_cap_equal_brute_force(seed, cap):
    buses, lines = random_rows(seed, 9, 3)
    start = min(naive.all_radial(buses, lines), key=naive.violation)
    lines = [line | {"closed": int(line["line"] not in start["open"])} for line in lines]
    best = naive_outages.Outages(buses, lines).of_configuration(start["open"], cap)
    study = feederopt.Study(restoration_operations=cap)
    for outage in feederopt.contingency(read_rows(buses, lines), study=study).outages:
        assert outage["operations"] <= cap
        assert (outage["dark_kw"], outage["within_limits"]) == pytest.approx(best[outage["line"]][:2])
