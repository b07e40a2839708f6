"""Aligns each meter's readings and runs its model."""
