fileversion: 3

robots:
  cf1:
    enabled: true
    uri: radio://0/80/2M/E7E7E7E701
    initial_position: [-0.8, -0.5, 0]
    type: cf21
  cf2:
    enabled: true
    uri: radio://0/80/2M/E7E7E7E702
    initial_position: [0, -0.5, 0]
    type: cf21
  cf3:
    enabled: true
    uri: radio://0/80/2M/E7E7E7E703
    initial_position: [0.8, -0.5, 0]
    type: cf21
  cf5:
    enabled: true
    uri: radio://0/90/2M/E7E7E7E705
    initial_position: [-0.8, 0.5, 0]
    type: cf21
  cf7:
    enabled: true
    uri: radio://0/90/2M/E7E7E7E707
    initial_position: [0, 0.5, 0]
    type: cf21
  cf8:
    enabled: true
    uri: radio://0/90/2M/E7E7E7E708
    initial_position: [0.8, 0.5, 0]
    type: cf21
