"""Weights of a user's own, in a module so that worker processes can import them."""

from nodelib import CustomWeight


def log_bessel(x, m):
    return 1 - m.cosh(x - 1)


def log_sech(x, m):
    return -m.log(m.cosh(x / 2))


def log_stable_sech(x, m):
    return m.log(2) - (m.softplus(x) + m.softplus(-x)) / 2


bessel = CustomWeight("bessel", log_bessel)
sech = CustomWeight("sech", log_stable_sech)
naive_sech = CustomWeight("sech", log_sech)
