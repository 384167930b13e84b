"""The sums from which every objective and limit is built."""

import numpy as np

from feederopt.physics.jit import Record, inline

# A limit that is met to within rounding is met.
LIMIT_TOLERANCE = 1e-9
TERMS = np.dtype(
    [
        ("loss_kw", float),
        ("deviation_kv", float),
        ("loading", float),  # the highest, as a share of the rating
        ("strain", float),  # the sum of loading¹⁶: a smooth stand-in for the highest
        ("unbalance", float),  # the highest negative- over positive-sequence voltage
        ("interruptions", float),  # customer interruptions a year
        ("customer_hours", float),
        ("ens_mwh", float),
        ("extra_interruptions", float),  # above each bus's target
        ("extra_hours", float),
        ("violation", float),  # p.u. outside the voltage band plus shares above the other limits
        ("squared_violation", float),  # the same, squared one by one
        ("measured_excess", float),  # what the kernels of criteria add to the violation, once it is judged
        ("doubt", float),  # how far the violation of a split model may be off, where it is near a limit
        ("value", float),  # of the objective
        ("operations", float),
        ("decision_cost", float),
    ]
)


@inline
def clear(terms: Record) -> None:
    terms.loss_kw = terms.deviation_kv = terms.loading = terms.strain = terms.violation = 0.0
    terms.interruptions = terms.customer_hours = terms.ens_mwh = terms.unbalance = terms.doubt = 0.0
    terms.extra_interruptions = terms.extra_hours = terms.squared_violation = terms.measured_excess = 0.0


@inline
def add(total: Record, part: Record) -> None:
    """Add one feeder's terms to a total."""
    total.loss_kw += part.loss_kw
    total.deviation_kv += part.deviation_kv
    total.loading = max(total.loading, part.loading)
    total.unbalance = max(total.unbalance, part.unbalance)
    total.strain += part.strain
    total.interruptions += part.interruptions
    total.customer_hours += part.customer_hours
    total.ens_mwh += part.ens_mwh
    total.extra_interruptions += part.extra_interruptions
    total.extra_hours += part.extra_hours
    total.violation += part.violation
    total.squared_violation += part.squared_violation
    total.measured_excess += part.measured_excess
    total.doubt += part.doubt


@inline
def share_above(value: float, limit: float) -> float:
    if not value > limit + LIMIT_TOLERANCE:
        return 0.0
    return (value - limit) / limit if limit > 0.0 else value
