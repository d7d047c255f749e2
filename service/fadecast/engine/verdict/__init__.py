"""Judges a battery: its remaining life, its status and why, their dates, and its warranty."""
