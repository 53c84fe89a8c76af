"""The motion that an export holds, and the checks that it must pass."""
