"""Reads any log of time, current and voltage, whoever wrote it.

`makers` finds the columns, `blocks` reads them a part at a time, `currents` settles the order, the
sign and the charge drawn, `discharges` finds the discharges, and `measures` takes their signals.
A battery in use is no test, so its `samples` go to an estimator instead.
"""
