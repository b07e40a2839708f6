"""Streaming probabilistic load forecasts for smart meters."""
