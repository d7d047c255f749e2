"""A battery's health now: its level, its pace and what comes back, from one switching model.

`model` has the equations, `filter` the algorithm, and `belief` what they make of the readings.
"""
