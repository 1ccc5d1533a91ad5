"""Fit a synchrotron spectrum by gradient descent in JAX, which has no Bessel function K.

The spectrum of one electron is F(x) = x times the integral of K_{5/3} from x to infinity, at
x = frequency / critical frequency. SciPy computes F by quadrature, and JAX differentiates it.
"""

import jax
import jax.numpy as jnp
import numpy as np
from scipy import integrate, optimize, special

import nodelib

CRITICAL, AMPLITUDE, NOISE = 3.7, 2.5, 0.02
STEPS, RATE = 1000, 0.01


def synchrotron(x: float) -> float:
    def integrand(s: float) -> float:  # over s = log t
        return np.exp(s) * special.kv(5 / 3, np.exp(s))

    return x * integrate.quad(integrand, np.log(x), np.log(x + 50), epsabs=0, epsrel=1e-12)[0]


F = nodelib.approximate(synchrotron, (1e-6, 100), rtol=1e-10, relative=True).to_jax()

frequencies = np.geomspace(0.01, 20, 60)
data = np.log([AMPLITUDE * synchrotron(nu / CRITICAL) for nu in frequencies])
data += NOISE * np.random.default_rng(0).standard_normal(len(data))


def loss(logs: jax.Array) -> jax.Array:
    critical, amplitude = jnp.exp(logs)
    return jnp.mean((jnp.log(amplitude * F(frequencies / critical)) - data) ** 2)


@jax.jit
def step(logs: jax.Array) -> jax.Array:
    return logs - RATE * jax.grad(loss)(logs)


logs = jnp.zeros(2)
for _ in range(STEPS):
    logs = step(logs)
critical, amplitude = found = np.exp(logs)
print(f"critical frequency {critical:.3f} (truly {CRITICAL})")
print(f"amplitude {amplitude:.3f} (truly {AMPLITUDE})")


def misfits(p: np.ndarray) -> np.ndarray:
    return np.log([p[1] * synchrotron(nu / p[0]) for nu in frequencies]) - data


best = optimize.least_squares(misfits, [CRITICAL, AMPLITUDE]).x
print(f"this fit and SciPy's, on F itself, differ by {np.abs(found / best - 1).max():.1e}")
