import pytest

import somatwin

ALIAS_BOMB = "a0: &a0 [x, x, x, x, x, x, x, x, x]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 10)
)
PLAIN = "# 5 µV\nextends: noisy-ward\nstimulator:\n  drop_rate: 1e-3\n"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("colour: red", "line 1: unknown key colour. Allowed here: description"),
        (
            "protocol:\n  intervall_ms: 700",
            "line 2: unknown key protocol.intervall_ms. Did you mean protocol.interval_ms?",
        ),
        ("trials: 5", "Did you mean protocol.test.trials?"),
        ("protocol.arm: left", "keys are nested"),
        (
            "protocol: {test: {trials: many}}",
            "protocol.test.trials is 'many', but must be a whole number",
        ),
        ("protocol: {test: {trials: 2.5}}", "is 2.5, but must be a whole number"),
        ("stimulator: {amplitude_ma: {volar: true}}", "is true, but must be a number"),
        ("stimulator:\n  drop_rate: 0,1", "decimal point"),
        ("stimulator: {drop_rate: nan}", "must be a number"),
        ("stimulator: {latency_ms: 20}", "a section with the keys mean, sd"),
        ("subject: {cohort: Strok}", "one of healthy, stroke. Did you mean stroke?"),
        ("subject:", "subject is empty"),
        ("protocol: {interval_ms: 750 ms}", "Leave the unit out"),
        ("protocol: {interval_ms: -750}", "is -750, but must be a number, above 0"),
        (
            "\nprotocol: {interval_ms: 400}",
            "line 2: an epoch lasts 600 ms, but a pulse comes every 400",
        ),
        (
            "protocol: {interval_ms: 120}\nprocessing: {allow_overlap: true}",
            "reaches the next pulse",
        ),
        ("stimulator: {limits: {min_interval_ms: 800}}", "faster than the stimulator's limit"),
        ("protocol:\n  calibration:\n    pulses: 4", "line 3: too few pulses to train"),
        ("protocol: {calibration: {runs: 1}}", "too few pulses to train"),
        (
            "protocol: {calibration: {runs: 2, blocks: 2, pulses: 90}, test: {trials: 0}}",
            "folds of whole blocks",
        ),
        ("protocol: {order: volar-only}", "pulses at both sites"),
        ("protocol: {test: {max_pulses: 19}}", "a trial needs 20 clean epochs"),
        ("decoder: {kind: none}", "20 test trials need a decoder"),
        ("decoder: {window_ms: {end: 900}}", "inside the epoch"),
        ("processing: {eeg_band_hz: {low: 30}}", "Set low below high"),
        ("stimulator: {amplitude_ma: {dorsal: 26}}", "refused, not clipped"),
        ("operator: {pauses: [{at_s: 1}]}", "operator.pauses.0.for_s is missing"),
        ("protocol: {interval_ms: 750\ndecoder: x", "line 2: broken YAML"),
        ("protocol:\n \tarm: left", "broken YAML"),
        ("subject: {}\nsubject: {}", "line 2: subject is given twice"),
        ("subject: !!python/object/apply:os.getcwd []", "tags such as"),
        pytest.param(ALIAS_BOMB, "expands to over 100000 values", id="alias bomb"),
        ("a: &a [*a]", "alias refers to itself"),
        pytest.param("a: " + "[" * 5000, "nested more than", id="deep"),
        ("", "found nothing"),
        ("- 1", "found a list"),
        ("extends: bad.yaml", "extends is circular"),
        ("extends: tactile-onlin", "Did you mean tactile-online?"),
        ("extends: [a, b]", "one name or path"),
        ("format_version: 2", "newer somatwin"),
    ],
)
def test_a_bad_scenario_gets_one_message_before_anything_runs(cli, tmp_path, text, expected):
    (tmp_path / "bad.yaml").write_text(text)
    ended = cli("run", tmp_path / "bad.yaml", "--out", tmp_path / "out", "--json")
    assert (ended.status, ended.out) == (2, "")
    assert expected in ended.err
    assert "bad.yaml" in ended.err
    assert ended.err.count("\n") == 1
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        PLAIN.replace("\n", "\r\n").encode(),
        PLAIN.replace("1e-3", '"0.001"').encode(),
    ],
)
def test_a_scenario_reads_the_same_however_it_was_saved(tmp_path, content):
    (tmp_path / "mine.yaml").write_bytes(content)
    scenario = somatwin.load_scenario(tmp_path / "mine.yaml")
    assert (scenario.stimulator.drop_rate, scenario.subject.blinks_per_minute) == (0.001, 15)


def test_a_leading_zero_is_not_octal_and_aliases_work(tmp_path):
    (tmp_path / "mine.yaml").write_text(
        "protocol:\n"
        "  calibration: &runs {pulses: 030, blocks: 6}\n"
        "  practice: {<<: *runs, blocks: 2}"
    )
    practice = somatwin.load_scenario(tmp_path / "mine.yaml").protocol.practice
    assert (practice.runs, practice.blocks, practice.pulses) == (1, 2, 30)


def test_extends_merges_key_by_key_relative_to_each_file(tmp_path):
    (tmp_path / "lab").mkdir()
    (tmp_path / "base.yaml").write_text("extends: flaky-stimulator\nstimulator: {drop_rate: 0.3}")
    (tmp_path / "lab/mine.yaml").write_text(
        "extends: ../base.yaml\nstimulator: {latency_ms: {sd: 1}}"
    )
    stimulator = somatwin.load_scenario(
        tmp_path / "lab/mine.yaml", {"stimulator.width_us": 300}
    ).stimulator
    assert (stimulator.latency_ms.mean, stimulator.latency_ms.sd) == (60, 1)
    assert (stimulator.drop_rate, stimulator.width_us) == (0.3, 300)


def test_an_error_names_the_file_that_holds_it(tmp_path):
    (tmp_path / "a.yaml").write_text("extends: b.yaml")
    (tmp_path / "b.yaml").write_text("\nsubject: {blink_uv: -1}")
    with pytest.raises(somatwin.InputError, match=r"b\.yaml, line 2"):
        somatwin.load_scenario(tmp_path / "a.yaml")
    (tmp_path / "b.yaml").write_text("extends: a.yaml")
    with pytest.raises(somatwin.InputError, match=r"a\.yaml -> .*b\.yaml -> .*a\.yaml"):
        somatwin.load_scenario(tmp_path / "a.yaml")


@pytest.mark.parametrize(
    ("setting", "expected"),
    [
        ("protocol.interval_ms=300", "--set protocol.interval_ms: an epoch lasts"),
        ("subject.atention_gain=0", "Did you mean subject.attention_gain?"),
        ("subject.cohort", "expected a name, = and a value"),
        ("subject.cohort=[", "--set subject.cohort: broken YAML"),
        ("subject.cohort.x=1", "must be one of healthy, stroke"),
    ],
)
def test_a_bad_set_option_is_named(cli, setting, expected):
    ended = cli("run", "--set", setting)
    assert ended.status == 2
    assert expected in ended.err


@pytest.mark.parametrize("name", somatwin.list_scenarios())
def test_a_printed_scenario_loads_as_itself(cli, tmp_path, name):
    assert name in cli("scenarios").out
    (tmp_path / "copy.yaml").write_text(cli("scenarios", name).out, encoding="utf-8")
    assert somatwin.load_scenario(tmp_path / "copy.yaml") == somatwin.load_scenario(name)


def test_yamls_nan_is_not_taken_for_a_number_with_a_unit():
    with pytest.raises(somatwin.InputError, match=r"must be a number[^:]*$"):
        somatwin.load_scenario(overrides={"stimulator.drop_rate": ".nan"})


@pytest.mark.parametrize(
    "text",
    [
        "description:\nsubject:\n  cohort: healthy",
        "subject:\n  cohort: HEALTHY\ndecoder: {kind: Single-Channel}\nparadigm: Tactile",
        "subject:\xa0\n\xa0\xa0cohort\u202f:\xa0healthy\xa0",
    ],
)
def test_blanks_capitals_and_pasted_spaces_are_read_as_meant(tmp_path, text):
    (tmp_path / "s.yaml").write_text(f"extends: Tactile-Online\n{text}", encoding="utf-8")
    meant = {"subject.cohort": "healthy", "decoder.kind": "single-channel"}
    read = somatwin.load_scenario(tmp_path / "s.yaml")
    assert (read.description, read.subject.cohort, read.paradigm) == ("", "healthy", "tactile")
    assert "kind" not in text or read.decoder == somatwin.load_scenario(overrides=meant).decoder


def test_a_rig_in_capitals_is_the_same_rig():
    typed = {"amplifier.driver": "GUSBamp", "amplifier.common_groups": ["a", "b"]}
    assert somatwin.load_rig("emulated", typed) == somatwin.load_rig("emulated")


@pytest.mark.parametrize(
    "text",
    [
        "subject: {cohort:\xa0healthy}",
        "protocol: {test: {trials: 1\xa0000x}}",
        "subject:\n  cohort: healthy\xa0# pasted",
        "extends: tactile\xa0online",
    ],
)
def test_a_no_break_space_that_cannot_be_read_is_named(tmp_path, text):
    (tmp_path / "s.yaml").write_text(text, encoding="utf-8")
    with pytest.raises(somatwin.InputError, match=r"line \d.*no-break space \(U\+00A0\)"):
        somatwin.load_scenario(tmp_path / "s.yaml")


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("tactile-online", "calibration", {"runs": 1000, "blocks": 1000, "pulses": 10_000}),
        ("tactile-online", "practice", {"runs": 1000, "blocks": 1000}),
        ("tactile-online", "test", {"trials": 100_000, "max_pulses": 10_000}),
        ("matrix-speller", "practice", {"letters": 1000, "repetitions": 100}),
        ("auditory-speller", "test", {"trials": 100_000, "repetitions": 100}),
    ],
)
def test_a_scenario_past_the_size_limit_is_refused_before_it_starts(tmp_path, name, key, value):
    too_long = {f"protocol.{key}": value}
    with pytest.raises(somatwin.InputError, match=f"the most is 10?,000,000.*protocol.{key}"):
        somatwin.run(name, overrides=too_long, out=tmp_path / "run", stop_wanted=lambda: True)
    assert list(tmp_path.iterdir()) == []


def test_a_scenario_that_was_pasted_or_typed_loosely_reads_as_it_was_meant(tmp_path):
    text = "```yaml\nprotocol:\n\tarm: \uff4c\uff45\uff46\uff54\n    order: Alternating.\n```\n"
    (tmp_path / "s.yaml").write_text(text, encoding="utf-8")
    protocol = somatwin.load_scenario(tmp_path / "s.yaml").protocol
    assert (protocol.arm, protocol.order) == ("left", "alternating")
