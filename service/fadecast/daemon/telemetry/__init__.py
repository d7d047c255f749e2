"""From samples of current and voltage to estimates in the log. The samples are not kept."""
