"""Files of each format, which every later version must open. Never make them anew."""

import json
from pathlib import Path

import pytest
import yaml

import somatwin

FORMAT_1 = Path(__file__).parent / "fixtures" / "format-1"
RUNS = sorted(FORMAT_1.parent.glob("format-*/run"))
NEW_TEST = {"protocol.test.trials": 30}


def short_name(path):
    return f"{path.parent.name}/{path.stem}"


def settings(values, above=()):
    if not isinstance(values, dict):
        return {above: repr(values)}
    return {k: v for key in values for k, v in settings(values[key], (*above, key)).items()}


@pytest.fixture(params=RUNS, ids=short_name)
def run(request):
    return request.param


@pytest.fixture
def saved(run):
    return json.loads((run / "result.json").read_text("utf-8"))


def test_the_run_folder_opens_whole(run, saved):
    found = somatwin.inspect(run)
    assert (found.rate_hz, found.samples) == (128, round(saved["signal_seconds"] * 128))
    assert sum(found.events.values()) == saved["stimuli"]["detected"]
    assert found.warnings == ()


def test_the_run_replays_to_its_own_decisions(run, saved):
    replayed = somatwin.replay(run)
    assert (replayed.digest, replayed.correct) == (saved["digest"], saved["correct"])


def test_its_scenario_and_model_serve_a_new_test(run):
    result = somatwin.run(run / "scenario.yaml", overrides=NEW_TEST, model=run)
    assert result.accuracy >= 0.8


@pytest.mark.parametrize("model", sorted(FORMAT_1.glob("[!r]*/*.npz")), ids=short_name)
@pytest.mark.slow
def test_a_model_of_every_decoder_serves_a_new_test(model):
    result = somatwin.run(model.with_name("scenario.yaml"), overrides=NEW_TEST, model=model)
    assert result.decoder == model.stem
    assert result.accuracy_ci[0] > result.chance


@pytest.mark.parametrize("file", sorted(FORMAT_1.glob("*/*.yaml")), ids=short_name)
def test_every_setting_of_a_scenario_or_rig_is_kept(file):
    load = somatwin.load_rig if file.parent.name == "rigs" else somatwin.load_scenario
    saved, opened = (yaml.safe_load(t) for t in (file.read_text("utf-8"), load(file).to_yaml()))
    del saved["format_version"]
    assert settings(saved).items() <= settings(opened).items()
