"""The control law in NumPy, to be read beside docs/controller.md. `_law.py` is the place to begin.

It gives the core's commands, some thousand times slower. It takes the shapes' distances from the
core, and leaves out the statuses, the solver's budget and the last-resort stop check.
"""

from armqp.control.reference._law import Law

__all__ = ["Law"]
