"""The paper's figures: Warnakulasooriya, Willig and Wu, arXiv 2512.19914. Each is (mean, 95 %)."""

Published = dict[int, dict[str, tuple[float, float | None]]]

# TPS: flocking time, mean and maximum delay, calculation. CDH-PP: flocking time, calculation.
_COMPARISON = {
    10: (
        (22.509, 0.014),
        (0.044, 0.004),
        (0.213, 0.016),
        (0.059, 0.001),
        (22.627, 0.021),
        (13.123, 0.277),
    ),
    15: (
        (22.608, 0.013),
        (0.069, 0.005),
        (0.339, 0.020),
        (0.089, 0.002),
        (22.794, 0.023),
        (24.477, 0.578),
    ),
    20: (
        (22.625, 0.016),
        (0.070, 0.004),
        (0.405, 0.020),
        (0.116, 0.001),
        (22.781, 0.023),
        (39.189, 1.519),
    ),
    25: (
        (22.670, 0.015),
        (0.092, 0.005),
        (0.493, 0.022),
        (0.150, 0.003),
        (22.851, 0.023),
        (64.037, 3.903),
    ),
    30: (
        (22.712, 0.017),
        (0.110, 0.005),
        (0.584, 0.022),
        (0.187, 0.003),
        (22.934, 0.024),
        (87.159, 7.346),
    ),
}
_SCALABILITY = {  # cycle-free %, flocking time, mean and maximum delay, time overhead %
    50: (93.0, (44.127, 0.024), (0.194, 0.007), (0.938, 0.029), 102.282),
    100: (88.0, (44.375, 0.022), (0.262, 0.006), (1.458, 0.028), 102.317),
    250: (96.5, (44.957, 0.040), (0.361, 0.006), (2.684, 0.041), 102.238),
    500: (94.5, (45.876, 0.042), (0.507, 0.007), (4.401, 0.055), 102.087),
    1000: (95.0, (47.553, 0.041), (0.734, 0.007), (7.409, 0.079), 101.885),
    2500: (96.0, (52.298, 0.061), (1.548, 0.010), (15.358, 0.118), 101.902),
    5000: (96.5, (59.306, 0.081), (2.846, 0.013), (26.268, 0.168), 101.918),
}
COMPARISON_SIZES, SCALABILITY_SIZES = tuple(_COMPARISON), tuple(_SCALABILITY)

TPS: Published = {
    n: {
        "flock_time": time,
        "mean_delay": mean,
        "max_delay": most,
        "seconds": seconds,
        "solved": (100.0, None),
        "distance_overhead": (100.0, None),
    }
    for n, (time, mean, most, seconds, _, _) in _COMPARISON.items()
} | {
    n: {
        "flock_time": time,
        "mean_delay": mean,
        "max_delay": most,
        "solved": (free, None),
        "time_overhead": (overhead, None),
        "distance_overhead": (100.0, None),
    }
    for n, (free, time, mean, most, overhead) in _SCALABILITY.items()
}
CDH_PP: Published = {n: {"flock_time": row[4], "seconds": row[5]} for n, row in _COMPARISON.items()}
CDH_PP[30]["solved"] = (77.0, None)  # the one point of its first plot that the text gives
