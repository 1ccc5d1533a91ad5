"""The names that an exported function may not have."""

import re
from typing import Any

from nodelib._runtime._base import InputError

_LONGEST = 40  # characters. Fortran allows 63 with a suffix, and 132 in a line with the name twice.

_C_KEYWORDS = """
    alignas alignof and and_eq asm auto bitand bitor bool break case catch char class co_await
    co_return co_yield compl concept const const_cast consteval constexpr constinit continue
    decltype default delete do double dynamic_cast else enum explicit export extern false float for
    friend goto if inline int long mutable namespace new noexcept not not_eq nullptr operator or
    or_eq private protected public register reinterpret_cast requires restrict return short signed
    sizeof static static_assert static_cast struct switch template this thread_local throw true try
    typedef typeid typename typeof typeof_unqual union unsigned using virtual void volatile while
    xor xor_eq
"""
# Those of C23, POSIX and glibc. Each also comes with a suffix for another precision.
_LIBM = r"""
    acos acosh acospi asin asinh asinpi atan atan2 atan2pi atanh atanpi cabs cacos cacosh
    canonicalize carg casin casinh catan catanh cbrt ccos ccosh ceil cexp cimag clog clog10
    compoundn conj copysign cos cosh cospi cpow cproj creal csin csinh csqrt ctan ctanh drem erf
    erfc exp exp10 exp10m1 exp2 exp2m1 expm1 fabs fdim finite floor fma fmax fmaximum fmaximum_mag
    fmaximum_mag_num fmaximum_num fmaxmag fmin fminimum fminimum_mag fminimum_mag_num fminimum_num
    fminmag fmod fpclassify frexp fromfp fromfpx gamma getpayload hypot ilogb iscanonical iseqsig
    isfinite isgreater isgreaterequal isinf isless islessequal islessgreater isnan isnormal
    issignaling issubnormal isunordered iszero j0 j1 jn ldexp lerp lgamma llogb llrint llround log
    log10 log10p1 log1p log2 log2p1 logb logp1 lrint lround modf nan nearbyint nextafter nextdown
    nexttoward nextup pow pow10 pown powr remainder remquo rint rootn round roundeven rsqrt scalb
    scalbln scalbn setpayload setpayloadsig signbit signgam significand sin sincos sinh sinpi sqrt
    tan tanh tanpi tgamma totalorder totalordermag trunc ufromfp ufromfpx y0 y1 yn
    [fd](add|sub|mul|div|fma|sqrt) f\d+x?(add|sub|mul|div|fma|sqrt)
"""
# What the header's own includes declare, and what nearly every program does.
_C_LIBRARY = r"""
    abort abs alloca assert basename bcmp bcopy bzero calloc clock complex div errno exit ffsl?l?
    explicit_bzero free I index l?labs linux main malloc math_errhandling max min offsetof printf
    puts qsort rand random realloc remove rindex signal std stderr stdin stdout time unix
    unreachable u_?(char|short|int|long) \w+_t mem(c?cpy|pcpy|r?chr|cmp|mem|move|set) stpn?cpy
    str(n?(cpy|cat|cmp|casecmp|len|dupa?)|r?chr|c?spn|coll|error|pbrk|sep|signal|str|tok)(_[lr])?
    strxfrm(_l)? INFINITY NAN NULL HUGE_VAL\w* MAXFLOAT SNAN\w* (FP|FD|EXIT|MATH|NODELIB)_\w+
    (U?INT|SIZE|PTRDIFF|WCHAR|WINT|SIG_ATOMIC|RAND)\w*_(MIN|MAX|WIDTH|C)
    M_(El?|([12]_|L[NO]|PI|SQRT)\w*)
"""
_FORTRAN_KEYWORDS = """
    allocatable allocate associate block call case character class close common complex contains
    continue cycle data deallocate dimension do double elemental else end equivalence exit external
    forall format function goto if implicit import integer intent interface intrinsic logical module
    namelist none open optional parameter pointer precision print private procedure program public
    pure read recursive result return save select stop subroutine target then type use volatile
    where while write
"""
# Fortran's own procedures, some of GNU's, and the kinds.
_FORTRAN_LIBRARY = r"""
    abs achar a?(cos|sin|tan)[hd]? adjust[lr] aimag a?n?int all allocated any associated atan2d?
    bessel_[jy][01n] bes[jy][01n] b[gl][et] bit_size btest ceiling char cmplx conjg cotan count
    cpu_time cshift dble digits dim dot_product dprod dshift[lr] eoshift epsilon erfc? erfc_scaled
    exp exponent findloc floor fraction gamma huge hypot iachar iall iand iany ibclr ibits ibset
    ichar ieor index ior iparity ishftc? isnan kind [lu]bound leadz len len_trim l[gl][et] l?gamma
    log log10 log_gamma mask[lr] matmul (max|min)(exponent|loc|val|[01])? merge mod modulo nearest
    norm2 not null pack parity popcnt poppar present product radix rand? random_number range rank
    real repeat reshape rrspacing scale scan second shape shift[alr] sign signal size sngl spacing
    spread sqrt sum time tiny trailz transfer transpose trim unpack verify
    [acd](abs|cos|exp|log|log10|sin|sqrt) d(erfc?|gamma|tan|a(cos|sin|tan)|(cos|sin|tan)h) float
    int64 real64 iso_fortran_env
"""


def _among(name: str, patterns: str, suffix: str = "") -> bool:
    return bool(re.fullmatch(f"({'|'.join(patterns.split())}){suffix}", name))


def _fault(name: str, fortran: bool) -> str | None:
    if not re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", name):
        return "must be a letter, then letters, digits and single underscores between them"
    if len(name) > _LONGEST:
        return f"is longer than {_LONGEST} characters"
    if fortran:
        if _among(name.lower(), _FORTRAN_KEYWORDS):
            return "is a keyword of Fortran"
        taken = _among(name.lower(), _FORTRAN_LIBRARY)
        return "is taken in Fortran" if taken else None
    if _among(name, _C_KEYWORDS):
        return "is a keyword of C or C++"
    if _among(name, _LIBM, r"(f|l|f\d+x?)?(_r)?"):
        return "is taken by libm"
    return "is taken by the C library" if _among(name, _C_LIBRARY) else None


def checked_name(name: Any, fortran: bool) -> str:
    """Return the name if it will compile."""
    if not isinstance(name, str):
        raise InputError(f"name must be text, not {type(name).__name__}")
    fault = _fault(name, fortran)
    if fault is None:
        return name
    mended = "_".join(re.findall(r"[A-Za-z0-9]+", name[:_LONGEST]))
    hint = next(n for n in (mended, f"fast_{mended}", "fast_g") if not _fault(n, fortran))
    shown = name if len(name) <= 2 * _LONGEST else name[:_LONGEST] + "..."
    raise InputError(
        f"the function's name, {shown!r}, {fault}; give another, such as name={hint!r}"
    )
