"""The error that bad input raises."""


class InputError(ValueError):
    """Bad input. The message says where it is, what is wrong and how to fix it."""
