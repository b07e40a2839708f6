"""Feeders: their totals and overload risk, estimates for silent meters, and alerts."""
