"""Turns the samples of a source into energy per interval, stamped with the start of each."""
