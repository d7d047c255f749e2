"""What an owner asks of many batteries: what to replace when, at what cost, and a report."""
