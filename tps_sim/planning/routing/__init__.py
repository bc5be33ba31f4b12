"""What the paper leaves open: deadlocks, rooms and obstacles."""
