"""One rule from the builder, against plain Newton with mpmath's own matrices."""

import mpmath as mp
from timing import race, short, table

from nodelib._runtime._store import PAPER_SPACES, Key, Record, canonical
from nodelib_builder._solver import build_rule

N, DIGITS = 101, 80


def plain_newton(start: list[float], d: float) -> list[mp.mpf]:
    """Return w5's energy nodes, given the float64 solution. No λ or certificate is made."""
    a, rate, share = mp.matrix(start), mp.pi / (2 * d), mp.mpf(N - 1) / N
    while True:
        gradient, hessian = mp.matrix(N, 1), mp.matrix(N, N)
        for i in range(N):
            u, slope = mp.pi / 2 * mp.sinh(a[i]), mp.pi / 2 * mp.cosh(a[i])
            gradient[i] += share * mp.tanh(u) * slope
            hessian[i, i] += share * ((mp.sech(u) * slope) ** 2 + mp.tanh(u) * u)
            for j in range(i):
                push = rate / mp.sinh(rate * (a[i] - a[j]))
                bend = push * mp.sqrt(rate**2 + push**2)
                gradient[i], gradient[j] = gradient[i] - push, gradient[j] + push
                hessian[i, i], hessian[j, j] = hessian[i, i] + bend, hessian[j, j] + bend
                hessian[i, j] = hessian[j, i] = -bend
        step = mp.lu_solve(hessian, gradient)
        a -= step
        if mp.norm(step, mp.inf) ** 2 < mp.mpf(10) ** -DIGITS:  # the next step would be below that
            return list(a)


def main() -> None:
    space = canonical(*PAPER_SPACES["w5"])[0]

    def build(kind: str) -> Record:
        return build_rule(Key(space, kind, N), space.weight(), DIGITS)

    record = build("energy")

    def plain() -> None:
        with mp.workdps(DIGITS + 5):
            nodes = plain_newton(record.nodes.tolist(), space.d)
            assert abs(nodes[0] / mp.mpf(record.precise_nodes()[0]) - 1) < 1e-79

    jobs = {"energy": lambda: build("energy"), "optimal": lambda: build("optimal"), "plain": plain}
    times = race(jobs, rounds=12, budget=20)
    rows = [["plain Newton: energy nodes alone", f"{times['plain']:.2f}", "1"]]
    for kind in "energy", "optimal":
        label = f"builder: {kind} rule, with λ and certificate"
        rows.append([label, f"{times[kind]:.2f}", short(times["plain"] / times[kind])])
    table(f"One rule (w5, n = {N}, {DIGITS} digits)", ["method", "seconds", "speed"], rows)
