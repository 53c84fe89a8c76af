"""The control law of docs/law.md in NumPy. `_tick.py` shows the whole flow, so begin there.

It has the core's stages and constants, and gives its commands some thousand times slower. It takes
the contacts from the core. It leaves out the statuses, the solver's budget, the stop check,
and the shortcuts by which the core skips some contacts of hulls.
"""

from armqp.control.reference._tick import Law

__all__ = ["Law"]
