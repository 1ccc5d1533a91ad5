"""Spaces as tables hold them: one for each class under scaling, mirroring and amplitude."""

import math
from typing import NamedTuple

from nodelib._runtime._base import InputError

from ._weights import CustomWeight, DoubleExp, Gaussian, SingleExp, Weight

FAMILIES = ("SingleExp", "DoubleExp", "Gaussian", "custom")
KINDS = ("optimal", "energy")

_EPSILON = 1e-10  # the paper's margin below each weight's limit on d
PAPER_SPACES: dict[str, tuple[Weight, float]] = {
    "w1": (SingleExp(0.5, 0.5, 4, 2), math.pi / 4 - _EPSILON),
    "w2": (Gaussian(1), math.pi / 4 - _EPSILON),
    "w3": (DoubleExp(0.5, 0.5, 2, 2), math.pi / 4 - _EPSILON),
    "w4": (SingleExp(0.5, 0.5, 1, 2), math.pi - _EPSILON),
    "w5": (DoubleExp(0.5, 0.5, 1, 2), math.pi / 2 - _EPSILON),
    "w6": (SingleExp(1.5, 0.5), math.pi - _EPSILON),
    "w7": (DoubleExp(1.5, 0.5), math.pi / 2 - _EPSILON),
}


class Space(NamedTuple):
    """A space with scale 1, amplitude 1 and left >= right. Unused fields are "" or 0."""

    family: str
    name: str
    left: float
    right: float
    d: float

    def contains(self, other: "Space") -> bool:
        """Say whether every function of `other` lies in this space."""
        return self[:2] == other[:2] and (
            self.left <= other.left and self.right <= other.right and self.d <= other.d
        )

    def weight(self) -> Weight:
        """Return the weight. A custom one cannot be had: tables hold no code."""
        if self.family == "custom":
            raise InputError(f"the weight {self.name!r} is a user's own, and its code is needed")
        if self.family == "Gaussian":
            return Gaussian()
        return (SingleExp if self.family == "SingleExp" else DoubleExp)(self.left, self.right)

    def __str__(self) -> str:
        weight = f"CustomWeight({self.name!r})" if self.family == "custom" else self.weight()
        return f"{weight}, d={self.d!r}"


class Symmetry(NamedTuple):
    """The change of variable that carries a tabulated rule to the weight asked for."""

    scale: float = 1.0
    amplitude: float = 1.0
    mirrored: bool = False


def canonical(weight: Weight, d: float) -> tuple[Space, Symmetry]:
    """Return the class of the space (weight, d), and the way from there back to it."""
    weight._check_strip(d)
    if isinstance(weight, SingleExp | DoubleExp):
        family = "SingleExp" if isinstance(weight, SingleExp) else "DoubleExp"
        right, left = sorted((weight.left, weight.right))
        symmetry = Symmetry(weight.scale, weight.amplitude, weight.left < weight.right)
        return Space(family, "", left, right, d * weight.scale), symmetry
    if isinstance(weight, Gaussian):
        return Space("Gaussian", "", 0.0, 0.0, d * weight.scale), Symmetry(weight.scale)
    if isinstance(weight, CustomWeight):
        return Space("custom", weight.name, 0.0, 0.0, d), Symmetry()
    raise InputError(f"wrap a weight of your own in nodelib.CustomWeight; got {weight!r}")


def transformed(space: Space, symmetry: Symmetry) -> Weight:
    """Return the weight of `space` under `symmetry`."""
    weight = space.weight()
    if not isinstance(weight, SingleExp | DoubleExp):
        return Gaussian(symmetry.scale)
    left, right = (space.right, space.left) if symmetry.mirrored else (space.left, space.right)
    return type(weight)(left, right, symmetry.scale, symmetry.amplitude)
