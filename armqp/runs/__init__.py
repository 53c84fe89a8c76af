"""What a simulation leaves: its log, summary and folder."""
