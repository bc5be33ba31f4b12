"""What has nothing to do with drones: array types, size limits, wording and optional imports."""
