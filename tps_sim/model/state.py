"""The columns of a flock's state, (n, 20): gym-pybullet-drones' observation layout."""

POSITION = 0  # m
QUATERNION = 3  # xyzw
EULER = 7  # roll, pitch, yaw in rad
VELOCITY = 10  # m/s
SPIN = 13  # angular velocity in the world frame, rad/s
COMMAND = 16  # the four RPMs last commanded
COLUMNS = 20

# Each rotor's place along the body's x and y, and the sign of its yaw torque.
ROTOR_X = (1.0, -1.0, -1.0, 1.0)
ROTOR_Y = (-1.0, -1.0, 1.0, 1.0)
ROTOR_SPIN = (-1.0, 1.0, -1.0, 1.0)
