"""Links to other systems: their topics as measurements, and forecasts in Home Assistant."""
