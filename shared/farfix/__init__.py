"""farfix: orbit determination and prediction for deep-space missions.

The public Python API is `farfix.api` and the errors below. Every other module is private and may change.
"""

from farfix.core.errors import ConvergenceError, FarfixError, InputError

__all__ = ["ConvergenceError", "FarfixError", "InputError"]
