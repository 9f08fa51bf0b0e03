"""A program as a user of 0.1.0 wrote it, with public names only. It must never need a change."""

import json

import pytest
from sklearn.linear_model import LogisticRegression

import somatwin
from somatwin.drivers import StimulatorDriver
from somatwin.messages import Record, Stimulate, Trial
from somatwin.testing import EmulatedRig, invariants


@pytest.mark.slow
def test_it_runs_replays_analyses_and_exports(tmp_path):
    sites, trials = set(), []

    def watch(message, commands):
        for command in commands:
            match command:
                case Stimulate(_, pulse):
                    sites.add((pulse.site, pulse.amplitude_ma))
                case Record(Trial() as trial):
                    trials.append(trial)

    longer = {"protocol.calibration.blocks": 5, "stimulator.amplitude_ma.volar": 12}
    scenario = somatwin.load_scenario("tactile-short", longer)
    assert isinstance(scenario, somatwin.Scenario)
    assert (scenario.paradigm, scenario.stimulator.amplitude_ma.dorsal) == ("tactile", 10)
    folder = tmp_path / "run"
    result = somatwin.run(scenario, seed=1, out=folder, observers=[watch, *invariants(scenario)])
    assert (result.passed, result.option_names) == (True, ("dorsal", "volar"))
    assert sites == {("dorsal", 10), ("volar", 12)}
    assert result.correct == sum(trial.choice == trial.target for trial in trials)
    assert json.loads((folder / "result.json").read_text("utf-8")) == result.to_dict()
    assert somatwin.replay(folder).matches
    assert isinstance(epochs := somatwin.analyze(folder), somatwin.ErpResult)
    assert epochs.auc > 0.7
    study = somatwin.analyze(folder, paradigm="tactile", jobs=1)
    assert isinstance(study, somatwin.TactileResult)
    assert study.tables.confusion[0].dorsal > study.tables.confusion[0].volar
    exported = somatwin.export(folder, format="mat", out=tmp_path / "run.mat")
    assert somatwin.inspect(exported.path).events.keys() == exported.events.keys()


def test_it_sweeps_over_a_decoder_of_its_own():
    kinds = {"decoder.kind": ["sequential", LogisticRegression()]}
    result = somatwin.sweep("tactile-short", subjects=1, vary=kinds, jobs=1)
    assert [cell.failed for cell in result.cells] == [0, 0]


def test_its_own_driver_reads_the_sites_by_name():
    class Own(StimulatorDriver):
        def open(self):
            return self.amplitude_ma.dorsal, self.amplitude_ma.volar

    driver = Own(driver="own", amplitude_ma={"volar": 7, "dorsal": 6})
    assert driver.open() == (6, 7)
    assert list(driver.pulses) == ["dorsal", "volar"]


def test_its_rig_file_needs_no_outputs_and_keeps_its_fingerprint(tmp_path):
    file = tmp_path / "rig.yaml"
    file.write_text(
        "stimulator: {driver: motimove, port: COM3, amplitude_ma: {volar: 7, dorsal: 6}}\n"
        "amplifier: {driver: lsl, stream: eeg}\n"
    )
    rig = somatwin.load_rig(file)
    assert (rig.stimulator.channels.dorsal, rig.stimulator.channels.volar) == (1, 2)
    assert rig.fingerprint == "5c39c94746d455a8"
    moved = somatwin.load_rig(file, {"stimulator.channels.volar": 5}).stimulator.channels
    assert (moved.dorsal, moved.volar) == (1, 5)


def test_it_reaches_the_emulators():
    with EmulatedRig() as emulated:
        assert emulated.motimove_url.startswith("socket://127.0.0.1:")
        assert "pygds" in emulated.pygds_folder
        assert emulated.lsl_stream is None
