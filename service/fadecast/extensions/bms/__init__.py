"""Turns the topics of a battery management system into measurements."""
