"""The quantile levels at which feeders keep a forecast. A forecast at these levels is a *band*."""

BAND_LEVELS = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)
