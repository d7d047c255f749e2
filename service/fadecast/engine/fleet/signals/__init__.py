"""Signals beyond capacity: their histories, and a regression of life on them."""
