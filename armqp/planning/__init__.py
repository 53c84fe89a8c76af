"""What is worked out before the arm moves, by rehearsing with a controller."""
