"""Arms, and one reader for each source. Private."""
