# Exported by tps-sim. Radio settings and types are placeholders: set your own.
fileversion: 3
robots:
  left:
    enabled: true
    uri: radio://0/80/2M/E7E7E7E701
    initial_position: [-2.0, 0.0, 1.0]
    type: cf21
  right:
    enabled: true
    uri: radio://0/80/2M/E7E7E7E702
    initial_position: [2.0, 0.0, 1.0]
    type: cf21
  cf007:
    enabled: true
    uri: radio://0/80/2M/E7E7E7E703
    initial_position: [0.0, 2.0, 0.0]
    type: cf21
robot_types:
  cf21:
    motion_capture: {tracking: librigidbodytracker, marker: default_single_marker,
      dynamics: default}
    big_quad: false
    battery: {voltage_warning: 3.8, voltage_critical: 3.7}
all:
  firmware_params:
    commander: {enHighLevel: 1}
  reference_frame: world
