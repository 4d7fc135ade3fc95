"""The members of a C struct for the user's names."""

from __future__ import annotations

import re
from collections.abc import Collection

# Those of C up to C23 and of C++, which may include the file.
_KEYWORDS = """
alignas alignof and and_eq asm auto bitand bitor bool break case catch char char16_t char32_t char8_t class
co_await co_return co_yield compl concept const const_cast consteval constexpr constinit continue decltype
default delete do double dynamic_cast else enum explicit export extern false float for friend goto if inline
int long mutable namespace new noexcept not not_eq nullptr operator or or_eq private protected public register
reinterpret_cast requires restrict return short signed sizeof static static_assert static_cast struct switch
template this thread_local throw true try typedef typeid typename typeof typeof_unqual union unsigned using
virtual void volatile wchar_t while xor xor_eq
"""
# Those that compilers, <math.h> and the commonest other headers define.
_MACROS = r"""
linux unix i386 sun errno stdin stdout stderr math_errhandling complex imaginary noreturn NULL EOF BUFSIZ
S?NAN\w* INFINITY HUGE\w* MAXFLOAT DOMAIN SING OVERFLOW UNDERFLOW [TP]LOSS EDOM ERANGE RAND_MAX
M_(E|PI|LN|LOG|SQRT|[12]_)\w* (FP|MATH|FLT|L?DBL|EXIT|SEEK)_\w+ U?(CHAR|SHRT|INT\d*|L?LONG|SIZE)_(MIN|MAX)
"""
_OURS = r"(?i:shsbc)_\w* controller_(init|step|jump)"
_TAKEN = re.compile("|".join(f"{_KEYWORDS} {_MACROS} {_OURS}".split()))


def member(name: str, place: int, kind: str, taken: Collection[str] = ()) -> str:
    """The name itself where that is safe. No name is kept that could be another's stand-in."""
    safe = re.fullmatch("[A-Za-z][A-Za-z0-9_]*", name) and not _TAKEN.fullmatch(name)
    free = name not in taken and not re.fullmatch(rf"{kind}_\d+", name)
    return name if safe and free else f"{kind}_{place}"
