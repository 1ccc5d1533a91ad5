"""Proofs in ball arithmetic, for any nodes, however they were found.

An `Enclosure` holds a rule's quantities as balls. `certify` proves its two bounds from them.
"""

from ._balls import Enclosure
from ._certificate import Certificate, certify

__all__ = ["Certificate", "Enclosure", "certify"]
