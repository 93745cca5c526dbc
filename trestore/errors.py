"""The errors trestore raises on purpose. Each message names the cause and the remedy."""


class TrestoreError(Exception):
    """A job that could not be done."""

    exit_code = 1


class InputError(TrestoreError, ValueError):
    """A picture, clip, kernel or tensor that cannot be used."""


class OptionError(TrestoreError, ValueError):
    """Options that are out of range, contradict each other or would be ignored."""

    exit_code = 2
