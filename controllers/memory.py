"""The first columns of a compiled controller's memory, (n, k), which all of them share."""

# 1 while the position loop wants more thrust, or more tilt, than it may have; else 0.
THRUST_DENIED, TILT_DENIED = 0, 1
# The setpoint that the drone was last sent.
SENT_POSITION, SENT_VELOCITY, SENT_ACCELERATION = 2, 5, 8
ROTORS = 11  # the four rotor speeds as estimated, rad/s; negative while unknown
AIM, FORCE = 15, 18  # the position loop's last output: a direction, and newtons
POSITION_SUM, TILT_SUM = 19, 22  # the integrals; the second has two columns
GROUND = 24  # the z at which the drone would stand; whoever flies it may write this
OWN = 25  # from here on, each controller has its own
