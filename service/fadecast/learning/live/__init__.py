"""Learns from a fleet that is still in service. Nothing here reads or writes anything.

`members` chooses the batteries to learn from, `backtest` compares a candidate with the profiles
in use, `candidate` decides, and `track_record` scores forecasts that were published.
"""
