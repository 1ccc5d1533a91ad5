"""The names of rules in a table that may hold nonsense."""

from nodelib import InputError
from nodelib._runtime._store import Key


def rule_name(key: Key) -> str:
    """Return ``str(key)``, also if no weight has the space's exponents."""
    try:
        return str(key)
    except InputError:
        family, _, left, right, d = key.space
        return f"{family}({left!r}, {right!r}), d={d!r}, {key.kind}, n={key.n}"
