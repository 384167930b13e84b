"""Choosing taps and capacitors together with the switches."""
