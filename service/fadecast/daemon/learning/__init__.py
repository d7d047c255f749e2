"""Learns profiles from the stored batteries, while the daemon serves.

`learner` runs an attempt, `job` is the process that fits and backtests, `adoption` gives the
batteries the result, and `schedule` says what is due. `fadecast.learning.live` does the sums.
"""
