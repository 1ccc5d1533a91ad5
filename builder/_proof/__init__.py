"""Proofs in ball arithmetic, for any nodes, however they were found.

An `Enclosure` holds a rule's quantities as balls. `certify` proves its two bounds from them.
"""

from ._balls import Enclosure
from ._certificate import LEAST_BOUND, Certificate, certify

__all__ = ["LEAST_BOUND", "Certificate", "Enclosure", "certify"]
