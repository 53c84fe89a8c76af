"""Scenarios, and the loop that runs them."""
