"""A lower bound from the second-order-cone relaxation of the branch-flow equations, on SCIP."""
