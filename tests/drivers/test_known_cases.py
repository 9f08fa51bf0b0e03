"""The synthetic files in the shared cases, each with the right value from their README."""

import pytest

import somatwin
from somatwin import InputError

ODDBALL = {"1": 36, "2": 12}
NAMED = {"nontarget": 36, "target": 12}
LONG = {"nontarget": 72, "target": 24}
FEW = {"1": 5, "2": 2}


@pytest.fixture
def cases(real_data):
    return real_data.parent / "cases" / "recordings"


@pytest.mark.parametrize(
    ("name", "given_hz", "rate_hz", "channels", "events", "interruptions"),
    [
        ("xdf-clean.xdf", None, 125, 2, LONG, []),
        ("xdf-drift.xdf", None, 125, 2, LONG, []),
        ("xdf-short-dropout.xdf", None, 125, 2, LONG | {"nontarget": 71}, [(5500, 50)]),
        ("xdf-step-back.xdf", None, 125, 2, LONG, [(5500, None)]),
        ("xdf-marker-rate.xdf", None, 125, 2, LONG | {"nontarget": 69}, []),
        ("xdf-number-marker-rate.xdf", None, 125, 2, {"1": 72, "2": 24}, []),
        ("xdf-same-name.xdf", None, 125, 2, LONG, []),
        ("marker-channel-leaks.edf", None, 128, 5, NAMED, []),
        ("openbci-v3.txt", 250, 250, 8, {}, []),
        ("openbci-v5.txt", None, 250, 8, FEW, []),
        ("openbci-v6.txt", None, 250, 8, FEW, []),
        ("brainflow.csv", 250, 250, 8, FEW, []),
        ("brainflow.csv", None, 250, 8, FEW, []),
        ("bursts.csv", None, 250, 2, ODDBALL, []),
        ("unicorn.csv", 250, 250, 8, {}, [(600, 100)]),
        ("openvibe.csv", None, 128, 2, {"32779": 28, "33285": 7, "33286": 21}, []),
        ("emotiv-pro.csv", None, 128, 5, {"1": 15, "2": 5}, []),
        ("emotiv-old.csv", 128, 128, 5, {"1": 15, "2": 5}, []),
        ("mind-monitor.csv", 256, 256, 4, {"/Marker/1": 1, "/Marker/2": 1}, []),
        ("paused.bdf", None, 128, 2, {"5": 36, "6": 12}, [(2718, None)]),
        ("bids-own-column", None, 128, 2, NAMED, []),
        ("bids-na-type", None, 128, 2, ODDBALL, []),
        ("bids-shared-type", None, 128, 2, {"stimulus/1": 36, "stimulus/2": 12}, []),
        ("beside_raw.fif", None, 128, 2, ODDBALL, []),
        ("latin1-note.edf", None, 128, 2, NAMED | {"Augen geöffnet": 1}, []),
        ("renamed/second.vhdr", None, 128, 2, {"S1": 36, "S2": 12}, []),
        ("oddball-epo.fif", None, 128, 2, NAMED, []),
        ("oddball-epochs.set", None, 128, 2, NAMED, []),
        ("neuroscan.cnt", None, 128, 2, ODDBALL, []),
        ("grecorder.hdf5", None, 128, 2, ODDBALL, []),
        ("bnci-p300.mat", 128, 128, 2, ODDBALL, []),
        ("bnci-runs.mat", None, 128, 2, {"1": 72, "2": 24}, [(6400, None)]),
        ("trigger-settles.bdf", None, 128, 2, {"4": 16, "5": 36, "6": 12}, []),
        ("trigger-idles-high.bdf", None, 128, 2, {"65280": 49, "65285": 36, "65286": 12}, []),
    ],
)
def test_inspect(cases, name, given_hz, rate_hz, channels, events, interruptions):
    result = somatwin.inspect(cases / name, rate_hz=given_hz)
    assert (result.rate_hz, result.events) == (rate_hz, events)
    assert list(result.roles.values()).count("eeg") == channels
    assert list(result.amplitudes_uv.values()) == [pytest.approx(10, abs=1.5)] * channels
    assert [(one.sample, one.lost_samples) for one in result.interruptions] == interruptions


@pytest.mark.parametrize(
    "name",
    [
        *(f"xdf-{kind}.xdf" for kind in ("clean", "drift", "short-dropout", "step-back")),
        *("xdf-marker-rate.xdf", "oddball-epo.fif", "oddball-epochs.set", "bids-own-column"),
        *("beside_raw.fif", "neuroscan.cnt", "grecorder.hdf5"),
    ],
)
def test_the_bump_after_each_target_is_found(cases, name):
    assert somatwin.analyze(cases / name).auc > 0.95


def test_a_marker_channel_gives_pure_noise_no_score(cases):
    result = somatwin.analyze(cases / "marker-channel-leaks.edf")
    assert (len(result.channels), result.auc_ci[0] < 0.5) == (5, True)


@pytest.mark.parametrize(
    ("name", "note"),
    [
        ("clipped.csv", "70 % of it rests at its maximum: C3"),
        ("targets-stop.csv", "the second half has no target"),
        ("xdf-step-back.xdf", "a backward step of 0.6 s in the time stamps at sample 5500"),
        ("renamed/second.vhdr", "second.eeg was read"),
    ],
)
def test_analyze_says_what_is_odd(cases, name, note):
    assert any(note in warning for warning in somatwin.analyze(cases / name).warnings)


def test_analyze_says_that_the_events_lie_outside_the_signal(cases):
    with pytest.raises(InputError, match="outside the signal: 96"):
        somatwin.analyze(cases / "xdf-time-base.xdf")


def test_choices_that_were_refused(cases):
    assert somatwin.inspect(cases / "bids-own-column", events="condition").events == NAMED
    assert (
        sum(somatwin.inspect(cases / "xdf-number-marker-rate.xdf", events="marks").events.values())
        == 96
    )
    assert somatwin.inspect(cases / "xdf-same-name.xdf", stream="amp").samples == 11_000
    assert somatwin.inspect(cases / "mind-monitor.csv").samples == 640
    assert somatwin.inspect(cases / "oddball-epo.fif").epochs == 48
