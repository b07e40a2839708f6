"""Failures that the command line reports as one message, without a traceback."""


class InputError(Exception):
    """Unusable input or options (exit status 2). The message names the cause and the place."""


class ServiceError(Exception):
    """Something around the run failed: a broker, a disk, a port (exit status 1)."""
