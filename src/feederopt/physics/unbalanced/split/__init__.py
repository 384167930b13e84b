"""The unbalanced physics for physics/split/. All grids share the sources' impedance, and so are one.

A *part* is one feeder, or the grid. Its conductors are gathered into short lists, on which it is solved.
"""
