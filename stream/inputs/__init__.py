"""Turns bytes from files, pipes and messages into readings, weather and sites."""
