"""The controller, its tasks, objectives and obstacles. Private, but for `reference`."""
