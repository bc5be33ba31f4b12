"""What every layer speaks: settings, the vehicle, plans, trajectories and results."""
