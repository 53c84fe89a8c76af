"""The viewer, on viser. Private."""
