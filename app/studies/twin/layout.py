"""The rig that a twin is put on: by default, one like the recording's own."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from somatwin.config.document import Document
from somatwin.config.scenario import Scenario
from somatwin.core.errors import InputError
from somatwin.drivers.recordings.markers import channel_key, listing
from somatwin.sim.head.cap import MAX_ELECTRODES, POSITIONS_CM, spelled

_TEN_TWENTY = "Cz Pz Fz C3 C4 P3 P4 F3 F4 O1 O2 T7 T8 P7 P8 F7 F8"
_BLOCKS_A_SECOND = 20
# Of the rate. A filter needs some room below half of it.
_HIGHEST_CUT_OFF = 0.45
_MAX_RATE_HZ = 38_400


@dataclass(frozen=True, kw_only=True)
class Layout:
    base: str
    """The scenario that the twin's extends."""
    sources: Mapping[str, str]
    """The recording's channel for each of the twin's electrodes."""
    mapped: dict[str, str]
    assumed: dict[str, str]
    keys: Mapping[str, Any] = field(default_factory=dict)
    """Dotted scenario keys."""

    def put_on(self, settings: dict[str, Any]) -> dict[str, Any]:
        """From the settings for the recording's channels to those for the twin's electrodes."""
        keys = {**self.keys, "subject.measured.channels": list(self.sources)}
        return Document(settings).overridden(keys).values


def own_layout(base: str, scenario: Scenario, channels: tuple[str, ...], rate_hz: float) -> Layout:
    """`scenario` is `base`, loaded."""
    if len(channels) > MAX_ELECTRODES:
        raise InputError(
            f"the recording has {len(channels)} channels of EEG, and a twin at most "
            f"{MAX_ELECTRODES}. Choose among them with --channels."
        )
    if (rate := round(rate_hz)) > _MAX_RATE_HZ:
        raise InputError(
            f"the rate is {rate} Hz, and a twin's at most {_MAX_RATE_HZ}. Resample it."
        )
    sources: dict[str, str] = {}
    for channel in channels:
        name = spelled(channel_key(channel))
        sources[name if name in POSITIONS_CM and name not in sources else channel] = channel
    # The recording has already been through an amplifier, and its markers are at its stimuli.
    keys: dict[str, Any] = {
        "electrodes": {"cap": list(sources), "decoded": "all", "mains_uv": 0, "offset_mv": 0},
        "amplifier": {"rate_hz": rate, "block_samples": rate // _BLOCKS_A_SECOND},
        "amplifier.notch_hz": None,
        "amplifier.noise_uv": 0,
        "stimulator.latency_ms": {"mean": 0, "sd": 0},
    }
    if scenario.protocol_montage.artifact_channel:  # whose pulse is looked for after the command
        del keys["stimulator.latency_ms"]
        keys["electrodes.artifact_on_eeg"] = 0
    if scenario.processing.eeg_band_hz.high > _HIGHEST_CUT_OFF * rate:
        keys["processing.eeg_band_hz.high"] = round(_HIGHEST_CUT_OFF * rate)
    assumed = {}
    if rate != rate_hz:
        assumed["rate"] = f"{rate} Hz stands for the recording's {rate_hz:g} Hz"
    if unknown := [name for name in sources if name not in POSITIONS_CM]:
        usual = (*scenario.protocol_montage.eeg_channels, *_TEN_TWENTY.split(), *POSITIONS_CM)
        free = iter(name for name in dict.fromkeys(usual) if name not in sources)
        places = {name: next(free) for name in unknown}
        keys["subject.measured.places"] = [places.get(name, name) for name in sources]
        assumed["places"] = "only for what was not measured, " + listing(
            f"{name} is at {place}" for name, place in places.items()
        )
    mapped = {"channels": f"the recording's own {len(sources)}, at its rate"}
    return Layout(base=base, sources=sources, mapped=mapped, assumed=assumed, keys=keys)
