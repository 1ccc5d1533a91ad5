"""Calling the user's function, whatever its conventions and however slow it is."""

from ._caller import Caller

__all__ = ["Caller"]
