"""The learned correction of the filter's forecast."""
