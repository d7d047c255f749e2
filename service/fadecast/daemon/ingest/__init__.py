"""From a message to a committed entry in its battery's log."""
