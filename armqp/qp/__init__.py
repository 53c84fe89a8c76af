"""The QP solver. It knows nothing of robots."""
