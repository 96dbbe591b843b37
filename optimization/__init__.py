"""Controllers and optimisers, and the closed loop in which they are scored."""

from .control import ControlResult, run_control
from .controller import Move

__all__ = ["ControlResult", "Move", "run_control"]
