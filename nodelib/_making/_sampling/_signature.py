"""What g is called with. A *key* is the arguments of one call, and so names a point."""

from dataclasses import dataclass
from typing import TypeAlias

Key: TypeAlias = tuple[float, ...]
Domain: TypeAlias = tuple[float, float]


@dataclass(frozen=True)
class Signature:
    """That of g(t), of g(t, t - a, b - t) if `distances`, or with two domains of g(x, y)."""

    domains: tuple[Domain, ...]
    distances: bool = False

    @property
    def variables(self) -> tuple[str, ...]:
        return ("t",) if len(self.domains) == 1 else ("x", "y")

    @property
    def width(self) -> int:
        """The number of arguments."""
        return 3 if self.distances else len(self.domains)

    def holds(self, key: Key) -> bool:
        return all(low <= v <= high for v, (low, high) in zip(key, self.domains, strict=False))

    def at_end(self, key: Key) -> bool:
        """Tell whether a point lies exactly at an end; for two variables, on an edge."""
        if self.distances:
            return 0 in key[1:]
        return any(v in ends for v, ends in zip(key, self.domains, strict=True))

    def place(self, key: Key) -> str:
        return ", ".join(f"{name}={v!r}" for name, v in zip(self.variables, key, strict=False))

    def region(self) -> str:
        return " by ".join(map(str, self.domains))
