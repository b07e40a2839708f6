"""Feeder totals, overload risk, estimates and alerts on real networks, and their cost."""
