"""Controllers as a user might bring them."""

from collections import deque

import numpy as np

from tps_sim.controllers import PID


class Batched:
    """The PID, with an offset, or with one drone's output replaced after a second."""

    def __init__(self, vehicle, count, dt, offset=0.0, then=None):
        self.pid, self.offset, self.then, self.calls = PID(vehicle, count, dt), offset, then, 0
        print("a controller that talks")

    def compute(self, observation, reference):
        shifted = reference._replace(position=reference.position + np.array([self.offset, 0, 0]))
        rpm, self.calls = self.pid.compute(observation, shifted), self.calls + 1
        if self.then is not None and self.calls > 240:
            rpm[0] = float(self.then)
        return rpm


class OneDrone:
    """gym-pybullet-drones' interface, holding its height and nothing else."""

    def computeControl(self, control_timestep, cur_pos, cur_vel, target_pos, target_vel, **rest):
        lift = 9.8 + 16 * (target_pos - cur_pos)[2] + 8 * (target_vel - cur_vel)[2]
        return np.full(4, np.sqrt(0.027 * lift / (4 * 3.16e-10))), None, None


class WrongShape:
    def __init__(self, vehicle, count, dt):
        pass

    def compute(self, observation, reference):
        return np.zeros(4)


class Quitting(WrongShape):
    def compute(self, observation, reference):
        raise SystemExit


class Remembering(Batched):
    """Flies the reference that it was given a second ago."""

    def __init__(self, vehicle, count, dt):
        super().__init__(vehicle, count, dt)
        self.given = deque(maxlen=240)

    def compute(self, observation, reference):
        self.given.append(reference)
        return super().compute(observation, self.given[0])
