"""Pose logs and bags in, trajectories out."""
