"""The verdict of a run: what failed, why, and which settings cure it."""
