"""A robot's shapes: read from its file, fitted, cached and paired. Private."""
