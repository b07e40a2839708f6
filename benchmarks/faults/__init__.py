"""Seeded faults against a group of workers on three brokers: `python -m benchmarks.faults`."""
