"""Any file or folder of trajectories, as a show."""

from pathlib import Path

import numpy as np

from tps_sim.common import caps
from tps_sim.errors import InputError
from tps_sim.formats import stored
from tps_sim.formats.crazyswarm import CONFIG, read_crazyflies, read_trajectory
from tps_sim.formats.names import natural_key
from tps_sim.formats.shows.sampled import Track, show_of_tracks
from tps_sim.formats.shows.skybrush import read_skybrush
from tps_sim.model.show import Show, ShowFile
from tps_sim.model.trajectories import Trajectories


def is_show(path: Path) -> bool:
    """Whether `read_show` is the reader for it, rather than that of scenarios."""
    return path.is_dir() or path.name == stored.PLAN or path.suffix.lower() in (".zip", ".csv")


def read_show(source: ShowFile) -> Show:
    path = Path(source.file).expanduser()
    if path.suffix.lower() == ".json" or (path / stored.PLAN).is_file():
        return stored.load_plan(path).show
    if path.suffix.lower() == ".zip":
        tracks = {name: Track(t[:, 0], t[:, 1:]) for name, t in read_skybrush(path).items()}
        return show_of_tracks(tracks, "skybrush", str(path))
    files = (
        sorted(path.glob("*.csv"), key=lambda f: natural_key(f.stem)) if path.is_dir() else [path]
    )
    if not files:
        raise InputError(f"{path} holds no trajectory")
    drones = []
    for durations, pieces in map(read_trajectory, files):
        drones.append((np.append(0.0, np.cumsum(durations)), pieces.transpose(0, 2, 1)))
    if source.relative:
        config = files[0].parent / CONFIG
        pads = {}
        if config.is_file():
            points = read_crazyflies(config)
            pads = dict(zip(points.names or [], points.positions, strict=True))
        for file, (_, pieces) in zip(files, drones, strict=True):
            pad = pads.get(file.stem, pieces[0, 0] * [1, 1, 0])
            pieces[:, 0] += pad + np.array([0, 0, source.hover]) - pieces[0, 0]
    flown = Trajectories.of([file.stem for file in files], drones)
    caps.check_length(flown.end)
    return Show(flown, "crazyswarm")
