"""A simulated fleet of meters, with its weather and feeders."""
