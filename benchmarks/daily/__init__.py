"""How well the daily records are calibrated on real data, for both models."""
