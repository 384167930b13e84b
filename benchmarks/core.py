"""Measure evaluation against its peers, and the two searches."""

import argparse
from pathlib import Path

import evaluation
import search
from timing import print_table

import feederopt

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("networks", type=Path, help="the folder of benchmark networks, with expected.json")
parser.add_argument("--seeds", type=int, default=20)
parser.add_argument("--only-evaluation", action="store_true", help="leave out the searches")
arguments = parser.parse_args()
folder = arguments.networks

sources = ["baran33", folder / "mantovani136", folder / "malmer533_hi"]
print_table(evaluation.HEADERS, (evaluation.compare(feederopt.read(source)) for source in sources))
if not arguments.only_evaluation:
    print_table(search.PROOF_HEADERS, search.proofs())
    print_table(search.SEARCH_HEADERS, search.searches(folder, arguments.seeds))
