"""From a committed entry to a published forecast."""
