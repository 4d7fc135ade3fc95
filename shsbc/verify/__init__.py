"""The user's own certificate: each condition is proven, refuted at a point, or left unknown.

Searches here may use floating point. Whatever they find is confirmed in exact arithmetic.
"""

from shsbc.verify.claim import Decision, decide
from shsbc.verify.refute import located

__all__ = ["Decision", "decide", "located"]
