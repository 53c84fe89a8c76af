"""The controller, its tasks, objectives and obstacles. Private."""
