"""Parameters of which the quick tests take a sample. The rest are `slow`."""

import os

import pytest


def quick_first(count, values):
    values = list(values)
    return values[:count] + [_slow(value) for value in values[count:]]


def quick_only(chosen, values):
    values = list(values)
    assert all(each in values for each in chosen), chosen
    return [value if value in chosen else _slow(value) for value in values]


def _slow(value):
    """A tuple holds the values of several parameters."""
    return pytest.param(*(value if isinstance(value, tuple) else [value]), marks=pytest.mark.slow)


def count_from(variable, usual):
    """How many random networks to check. The environment may ask for more."""
    return int(os.environ.get(variable, usual))
