"""The background EEG: 1/f activity and alpha from all over the cortex, or as it was measured.

Small patches of cortex make what differs between neighbouring electrodes, and wide ones what they
share. Each response's own source is as noisy as cortex is, so no spatial filter sees it alone.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import groupby

import numpy as np

from somatwin.core.arrays import Floats
from somatwin.sim.head.cap import POSITIONS_CM, RADIUS_CM, distances_cm, places_of
from somatwin.sim.head.head import EARS_CM, Head, against_ears
from somatwin.sim.head.lead_field import Dipole, lead_field
from somatwin.sim.measured import MeasuredSettings, background_rms_uv, densities
from somatwin.sim.settings import AlphaSettings, BackgroundSettings
from somatwin.sim.subject.noise import Layer, Wander, line_frequencies_hz

Streams = Callable[[str], np.random.Generator]

ALPHA_WIDTH_HZ = 1.5
NEIGHBOURS_CM = 7.2
# Sizes are those at these electrodes, against the earlobes. The pairs are neighbours.
_CENTRAL = ("C3", "Cz", "C4", "P3", "Pz", "P4")
_PAIRS = ([0, 1, 0, 1, 2], [1, 2, 3, 4, 5])
_ALL_CENTRAL, _PARIETAL = slice(len(_CENTRAL)), slice(3, len(_CENTRAL))

_PATCHES, _WIDE_PATCHES = 108, 20
_CORTEX_EDGE_CM, _CORTEX_DEPTH_CM = 17.0, 2.0
_FOLDING = 0.6
_WIDE_REACH_CM = 12.0
_OWN_SHARE = 0.1
_KNEE_HZ = 0.3
# Little power lies above this, so every few patches stand for all. It halves the work.
_FAST_HZ, _FAST_STRIDE = 32, 4
_ALPHA_REACH_CM, _ALPHA_PATCH_CM = 12.0, 5.0
_ALPHA_SKIRT_HZ, _ALPHA_DRIFT_S = 4.0, 180.0


class Cortex:
    """One person's patches. Each table has a row for each source, and its columns are `_CENTRAL`
    against the earlobes and then the head's electrodes."""

    def __init__(self, places_cm: Floats, rng: np.random.Generator) -> None:
        self._columns_cm = np.vstack([EARS_CM, places_of(_CENTRAL), places_cm])
        small_cm, wide_cm = _lattice_cm(_PATCHES), _lattice_cm(_WIDE_PATCHES)
        tilts = rng.normal(0, _FOLDING, (_PATCHES, 2))
        pairs = zip(small_cm.tolist(), tilts.tolist(), strict=True)
        self.small = self.seen([Dipole(place, _CORTEX_DEPTH_CM, tilt) for place, tilt in pairs])
        # The folds within a wide patch cancel, and leave what points outward.
        outward = self.seen([Dipole(place, _CORTEX_DEPTH_CM) for place in small_cm.tolist()])
        self.wide = _unit(np.exp(-distances_cm(wide_cm, small_cm) / _WIDE_REACH_CM) @ outward)
        # Alpha comes from the back of the cortex, from patches that are not so wide.
        at_back = np.exp(-distances_cm(small_cm, POSITIONS_CM["Oz"]) / _ALPHA_REACH_CM)
        blurred = np.exp(-distances_cm(wide_cm, small_cm) / _ALPHA_PATCH_CM) * at_back
        alpha = np.vstack(
            [_unit(blurred @ outward), _unit(self.small * at_back[:, np.newaxis])[::2]]
        )
        self.alpha = _unit(alpha, _PARIETAL)

    def seen(self, dipoles: Sequence[Dipole]) -> Floats:
        potentials, split = lead_field(dipoles, self._columns_cm), 2 + len(_CENTRAL)
        return _unit(np.hstack([against_ears(potentials[:, :split]), potentials[:, split:]]))

    def correlation_limits(self, local_share: float) -> Floats:
        """Between neighbours, with small patches alone and with wide ones alone."""
        central = np.array(
            [one[:, _ALL_CENTRAL].T @ one[:, _ALL_CENTRAL] for one in (self.small, self.wide)]
        )
        sizes = np.sqrt(central.diagonal(axis1=1, axis2=2))
        one, other = _PAIRS
        correlations = central[:, one, other] / (sizes[:, one] * sizes[:, other])
        return np.asarray((1 - local_share) * correlations.mean(axis=1))

    def mixed(self, settings: BackgroundSettings) -> Floats:
        """Small and wide patches, in the proportion that gives the correlation asked for."""
        wanted = math.exp(-NEIGHBOURS_CM / settings.correlation_cm)
        wide = np.interp(wanted, self.correlation_limits(settings.local_share), [0, 1])
        return np.vstack([math.sqrt(1 - wide) * self.small, math.sqrt(wide) * self.wide])


def head_layers(
    background: BackgroundSettings,
    alpha: AlphaSettings,
    head: Head,
    sources: Sequence[Dipole],
    rate_hz: float,
    anatomy: np.random.Generator,
    stream: Streams,
) -> Iterator[Layer]:
    """On the head's electrodes. `sources` are those of the person's responses."""
    cortex, hz = Cortex(head.places_cm, anatomy), line_frequencies_hz(rate_hz)
    patches, electrodes = cortex.mixed(background), slice(len(_CENTRAL), None)
    sizes = background.rms_uv * np.sqrt(power_law(hz, background.exponent))[:, np.newaxis]
    brain = 1 - background.local_share
    own = brain * _OWN_SHARE if sources else 0
    split = int(np.searchsorted(hz, _FAST_HZ))
    for name, lines, stride in (
        ("slow", slice(split), 1),
        ("fast", slice(split, None), _FAST_STRIDE),
    ):
        mixing = math.sqrt(brain - own) * _unit(patches[::stride])[:, electrodes]
        yield Layer(lines, sizes[lines], mixing, [stream(f"background.{name}")])
    if sources:
        mixing = math.sqrt(own) * cortex.seen(sources)[:, electrodes]
        yield Layer(slice(split), sizes[:split], mixing, [stream("background.sources")])
    local = math.sqrt(background.local_share) * np.eye(len(head.electrodes))
    yield Layer(slice(0, None), sizes, local, [stream(f"background.{n}") for n in head.electrodes])
    yield _alpha_layer(alpha, cortex.alpha[:, electrodes], hz, stream)


def measured_layers(
    measured: MeasuredSettings,
    background: BackgroundSettings,
    alpha: AlphaSettings,
    rate_hz: float,
    stream: Streams,
) -> Iterator[Layer]:
    """On the measured channels. Correlations are those of the nearest point that has them."""
    hz, rng = line_frequencies_hz(rate_hz), stream("background")
    gain = background.rms_uv / background_rms_uv(measured.spectrum)
    sizes = gain * np.sqrt(densities(measured.spectrum, hz))
    points = [point for point in measured.spectrum if point.correlations] or measured.spectrum[:1]
    nearest = np.abs(np.subtract.outer(hz, [point.hz for point in points])).argmin(axis=1)
    start = 0
    for number, group in groupby(nearest.tolist()):
        lines = slice(start, start := start + len(list(group)))
        yield Layer(lines, sizes[lines], points[number].correlation_root(), [rng])
    yield _alpha_layer(alpha, np.array([measured.alpha_weights]), hz, stream)


def power_law(frequencies_hz: Floats, exponent: float) -> Floats:
    """A density that is flat below a knee, with a power of 1 from 0.1 to 25 Hz."""
    band_hz = np.linspace(0.1, 25, 2000)
    shape, in_band = (np.hypot(hz, _KNEE_HZ) ** -exponent for hz in (frequencies_hz, band_hz))
    return np.asarray(shape / np.trapezoid(in_band, band_hz))


def band_share(exponent: float) -> float:
    """Of a power law's RMS, how much lies from 1 to 20 Hz, where recordings show it best."""
    band_hz = np.linspace(1, 20, 500)
    return math.sqrt(np.trapezoid(power_law(band_hz, exponent), band_hz))


def alpha_density(frequencies_hz: Floats, centre_hz: float) -> Floats:
    """A peak with a power of 1. So narrow a band waxes and wanes by itself."""
    half_hz = ALPHA_WIDTH_HZ / 2
    peak = 1 / (1 + ((frequencies_hz - centre_hz) / half_hz) ** 4)
    return np.asarray(peak / (half_hz * math.pi / math.sqrt(2)))


@cache
def correlation_limits_cm(local_share: float) -> tuple[float, float]:
    """The values of `correlation_cm` that a typical head can give."""
    limits = Cortex(np.empty((0, 2)), np.random.default_rng(0)).correlation_limits(local_share)
    shortest_cm, longest_cm = (-NEIGHBOURS_CM / np.log(limits.clip(1e-9))).tolist()
    return shortest_cm, longest_cm


def _alpha_layer(alpha: AlphaSettings, mixing: Floats, hz: Floats, stream: Streams) -> Layer:
    edges_hz = alpha.frequency_hz - _ALPHA_SKIRT_HZ, alpha.frequency_hz + _ALPHA_SKIRT_HZ
    lines = slice(*np.searchsorted(hz, edges_hz).tolist())
    sizes = alpha.rms_uv * np.sqrt(alpha_density(hz[lines], alpha.frequency_hz))
    drift = Wander(alpha.drift, _ALPHA_DRIFT_S, stream("alpha.drift"))
    return Layer(lines, sizes[:, np.newaxis], mixing, [stream("alpha")], drift)


def _unit(sources: Floats, at: slice = _ALL_CENTRAL) -> Floats:
    """So that together they have a mean power of 1 at these columns."""
    return np.asarray(sources / np.sqrt((sources[:, at] ** 2).sum(axis=0).mean()))


def _lattice_cm(count: int) -> Floats:
    """Places that share the cortex evenly, along Fibonacci's spiral."""
    turns = np.arange(count) + 0.5
    from_top = np.arccos(1 - turns / count * (1 - math.cos(_CORTEX_EDGE_CM / RADIUS_CM)))
    around = math.pi * (3 - math.sqrt(5)) * turns
    return np.asarray((RADIUS_CM * from_top * [np.cos(around), np.sin(around)]).T)
