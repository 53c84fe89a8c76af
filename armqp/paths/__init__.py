"""Curves and their timing."""
