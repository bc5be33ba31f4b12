"""Real flight logs: what a drone was told, and where it was."""
