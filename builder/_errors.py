"""The builder's own error."""

from nodelib import NodelibError


class BuildError(NodelibError):
    """A rule could not be computed to the accuracy asked for, so nothing was stored."""
