"""Where a tip should be over time: shapes, waypoints and their timing."""
