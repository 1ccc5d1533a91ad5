"""What a result is and what it promises, in words: for exported source, `info` and plots."""

import numpy as np

from nodelib._runtime._evaluation import LARGEST

from ._body import probes
from ._compiled_surface import CompiledSurface
from ._model import RELATIVE_FLOOR, ROUGHNESS, Model
from ._origin import Origin
from ._surface import NAMES, Surface


def table_bytes(result: Model | Surface) -> int:
    """Return the size of its cell table, or 0 if it is not compiled."""
    if isinstance(result, Model):
        return result.compiled.table.nbytes if result.compiled else 0
    return result.table.nbytes if isinstance(result, CompiledSurface) else 0


def estimate_kind(result: Model | Surface) -> str:
    """Return what its `error_estimate` measures."""
    kind = "relative" if result.promise.relative else "absolute"
    origin = result.origin if isinstance(result, Model) else None
    return f"{kind}, from {origin.steps}the interpolant" if origin else kind


def estimate_text(result: Model | Surface) -> str:
    """Return its `error_estimate`, and what that measures."""
    less = "; less where g is small" * (result.converged and has_floor(result))
    return f"{result.error_estimate:.1e} ({estimate_kind(result)}{less})"


def has_floor(result: Model | Surface) -> bool:
    """Tell whether the promise for small values asks more than that for the largest."""
    if isinstance(result, Model):
        return result.has_floor
    return bool(result.floors.min() < result.promise.size * result.promise.rtol**0.5)


def has_curved_limits(surface: Surface) -> bool:
    """Tell whether its domain is less than its box."""
    if not surface.bands:
        return False
    limits = surface.bands.curves[0], surface.bands.curves[-1]
    with np.errstate(all="ignore"):
        for curve, end in zip(limits, surface.bands.y_range, strict=True):
            y = curve.columns(probes(curve))
            if np.isfinite(end) and not np.ptp(y) <= surface.bands.shift(y).min():
                return True
    return False


def shown_domain(surface: Surface) -> tuple[tuple[float, float], ...]:
    """Return its box for users: a limit of y that grows for ever is stored as the largest float."""
    ends = np.array(surface.domain)
    if surface.bands:
        ends[1, np.abs(ends[1]) == LARGEST] *= np.inf
    return tuple(map(tuple, ends.tolist()))


def describe(result: Model | Surface, name: str = "f") -> dict[str, str]:
    """Return sentences by their labels, about the result as a function of this name."""
    if isinstance(result, Model):
        t, origin, domain = "t", result.origin, "[{!r}, {!r}]".format(*result.domain)
    else:
        t, origin, domain = ", ".join(NAMES[: result.ndim]), None, _box(result)
    kind = "complex" if result.complex else "real"
    g, p = "h" if name == "g" else "g", "q" if name == "p" else "p"
    rule = _about_rule(origin, name, p, g) if origin else {}
    g = p if origin else g  # what the result was fitted to
    facts = {
        "Domain": f"{domain}.",
        "Values": f"{kind}, of shape {result.shape}." if result.shape else f"{kind} numbers.",
        **rule,
    }
    promise = (
        "NOT KEPT: the approximation did not converge. "
        * (not result.converged)
        + f"|{name}({t}) - {g}({t})| <= {result.promise.rtol:.3g} S at every float, as far as "
        f"samples of {g} could show, plus what {ROUGHNESS} ulps of {t} do to {g}. "
        f"S is {_scale(result, f'|{g}({t})|')}."
    )
    estimate = f"about {result.error_estimate:.1e}, " + (
        "relative to the value." if result.promise.relative else "absolute."
    )
    if origin:
        return facts | {"Copy": f"{promise} The largest distance is {estimate}"}
    return facts | {"Promise": promise, "Estimate": f"the largest error is {estimate}"}


def _box(surface: Surface) -> str:
    sides = zip(NAMES, shown_domain(surface), strict=False)
    text = ", and ".join(f"{name} in [{low!r}, {high!r}]" for name, (low, high) in sides)
    return text + ", between limits that depend on x" * has_curved_limits(surface)


def _scale(result: Model | Surface, value: str) -> str:
    """Return what the promise's S is."""
    size, relative = f"{result.promise.size:.6g}", result.promise.relative
    if relative and isinstance(result, Model):
        return f"{value}, down to {RELATIVE_FLOOR:g}, or beside a zero the size of those around it"
    if relative and isinstance(result, Surface):
        if result.p and not result.complex:
            beside = " times the function that it is a derivative of," * bool(result.q)
            return f"the larger of {size}{beside} and {value}"
        return f"{value}, down to {RELATIVE_FLOOR:g}"
    largest = " of its largest entry" * bool(result.shape)
    text = f"the larger of {size} and {value}{largest}"
    if not has_floor(result):
        return text
    half = f"{result.promise.rtol**0.5:.3g}"
    if isinstance(result, Surface):
        floor = result.floors[np.isfinite(result.floors)].max()
        text += f". The error is also at most {half} times the larger of {value} and {floor:.3g}"
        return text + ", except close to a zero among far larger values" * (len(result.sums) > 1)
    return (
        f"{text}. The error is also at most {half} {value}, except near a zero, in a tail that "
        "dies away, and where the function itself has lost those digits"
    )


def _about_rule(origin: Origin, name: str, p: str, g: str) -> dict[str, str]:
    interpolant = (
        f"the interpolant, in barycentric form {origin.form}, of samples of a function {g}"
    )
    if origin.checksum:
        table = f"{origin.table or 'not recorded'}; the rule's checksum is {origin.checksum}."
    else:
        table = "none. The nodes were interpolated between tabulated rules."
    if origin.proven:
        proven = "yes, the rule's bound, by ball arithmetic."
    elif origin.checksum:
        proven = "no. The bound of a custom weight rests on assumptions that were only tested."
    else:
        proven = "no. The bound was computed in float64, with a margin for rounding."
    bound = (
        f"the interpolant in form 1 is within {bound_text(origin.error_bound)} N of {g}, in exact "
        f"arithmetic. N is the largest |{g}/w| on the strip |Im z| < d, where {g} must be analytic."
    )
    if origin.steps or origin.form != 1:
        bound += f" That does not bound the error of {p}."
    else:
        bound += f" The error of {name} is that, plus its distance from {p}."
    return {
        "Source": f"{name} is a refitted copy of {p}, which is {origin.steps}{interpolant}.",
        "Rule": f"w = {origin.weight}, d = {origin.d!r}, n = {origin.n} {origin.kind} nodes.",
        "Table": table,
        "Bound": bound,
        "Proven": proven,
    }


def bound_text(bound: float) -> str:
    """Return three digits of a bound, which are still a bound."""
    text = f"{bound:.2e}"
    return text if float(text) >= bound else f"{float(text) + 10.0 ** (int(text[5:]) - 2):.2e}"
