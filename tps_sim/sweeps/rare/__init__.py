"""The rare method: subset simulation over a flight's encounters, flying a few drones at a time."""
