"""Readings as JSON objects, in Kafka messages and in files."""
