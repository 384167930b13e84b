"""Bring back the most load within the limits, with the fewest operations. Nobody else may lose supply."""

from feederopt.operations.restoration.restorer import Restored, Restorer, Start

__all__ = ["Restored", "Restorer", "Start"]
