"""Prometheus metrics, and the HTTP server that exports them."""
