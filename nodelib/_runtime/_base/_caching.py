"""A cached property that a fork cannot leave locked."""

import functools
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from functools import cached_property as cached_property
else:

    class cached_property(functools.cached_property):
        """As in Python 3.12, with no lock: two threads may both compute the value.

        Before that, all instances share one. A child that is forked while some thread holds it
        waits for it for ever.
        """

        def __get__(self, instance, owner=None):
            if instance is None:
                return self
            return vars(instance).setdefault(self.attrname, self.func(instance))
