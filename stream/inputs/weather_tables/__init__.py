"""Finds the stamps, temperature and irradiance in weather files as their services write them."""
