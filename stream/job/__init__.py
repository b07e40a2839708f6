"""Assembles a run from its options. It knows nothing of the terminal."""
