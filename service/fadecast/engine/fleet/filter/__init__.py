"""The particle filter, and the summary of the readings that it weighs particles against."""
