"""Reading users' text files, whatever their format. Private."""
