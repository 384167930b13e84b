"""Feeders behind one transformer, solved one by one.

They affect each other only through the voltage of their busbars. So each is solved at the voltage that its
busbar has in a reference state, and again at a slightly higher one. The grid above is then solved with what
they draw, and each feeder's figures are moved along their slopes to the voltage that results.
"""
