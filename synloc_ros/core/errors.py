"""The two ways in which input can be wrong."""


class InputError(ValueError):
    """A file or setting that cannot be used. The message is one line and names the cause."""


class BadMeasurementError(ValueError):
    """One unusable measurement. The message is the short reason under which it is counted."""
