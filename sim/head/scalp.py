"""Where the electrodes sit, and how things spread between them."""

from collections.abc import Sequence

import numpy as np

from somatwin.core.arrays import Floats
from somatwin.core.signal.epochs import Montage
from somatwin.sim.tables import read_rows

# A flat map of a 57 cm head, in cm from Cz. It is MNE's spherical 10-10 layout, with distances
# from Cz kept.
POSITIONS_CM = {
    row["electrode"]: (float(row["right_cm"]), float(row["front_cm"]))
    for row in read_rows("somatwin.sim.head", "electrodes.csv")
}


class Scalp:
    """Weights have one entry for each channel of the montage, and 0 for the artifact channel."""

    def __init__(self, montage: Montage) -> None:
        self.channels = montage.channels
        self.on_head = np.array([name != montage.artifact_channel for name in montage.channels])
        self._names = [name for name in montage.channels if name != montage.artifact_channel]

    def spread_from(self, place_cm: tuple[float, float], reach_cm: float) -> Floats:
        """1 at the electrode nearest to `place_cm`, and 1 / e of that `reach_cm` further away."""
        distances_cm = np.linalg.norm(positions_cm(self._names) - place_cm, axis=1)
        return self._widen(np.exp(-(distances_cm - distances_cm.min()) / reach_cm))

    def mixing(self, correlation_cm: float) -> Floats:
        """Shape (sources, channels): gives independent unit sources that spatial correlation."""
        return self._widen(spatial_mixing(self._names, correlation_cm))

    def picking(self, names: Sequence[str]) -> Floats:
        """Shape (names, channels): puts values that are listed by `names` on their channels."""
        return self._widen(np.eye(len(names))[:, [names.index(name) for name in self._names]])

    def _widen(self, weights: Floats) -> Floats:
        widened = np.zeros((*weights.shape[:-1], len(self.channels)))
        widened[..., self.on_head] = weights
        return widened


def positions_cm(names: Sequence[str]) -> Floats:
    return np.array([POSITIONS_CM[name] for name in names])


def spatial_mixing(names: Sequence[str], correlation_cm: float) -> Floats:
    places = positions_cm(names)
    distances_cm = np.linalg.norm(places[:, np.newaxis] - places, axis=-1)
    return np.linalg.cholesky(np.exp(-distances_cm / correlation_cm)).T


def gains_from(place_cm: Floats, reach_cm: float, channels: tuple[str, ...]) -> Floats:
    """1 right above the source, wherever the electrodes are: a montage can miss it."""
    distances_cm = np.linalg.norm(positions_cm(channels) - place_cm, axis=1)
    return np.asarray(np.exp(-distances_cm / reach_cm))
