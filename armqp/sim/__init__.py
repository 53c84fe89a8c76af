"""Scenarios, paths, the simulation loop and its log. Private."""
