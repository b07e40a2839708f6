"""Turns results into bytes, and writes them."""
