"""Reads tables that give a capacity for each age: which column, in what unit, for whom."""
