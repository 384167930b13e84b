"""Compiled kernels that turn a configuration into figures, and the arrays they work on."""
