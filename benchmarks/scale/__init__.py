"""A large fleet, through a midnight and a takeover: `python -m benchmarks.scale`."""
