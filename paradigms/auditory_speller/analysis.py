"""One person's run folders, or recordings with the codes of Markovinović's OpenViBE scenario."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from somatwin.analysis.analyze import AnalysisRequest
from somatwin.analysis.files import READING_OPTIONS
from somatwin.core.errors import InputError
from somatwin.drivers.recordings.markers import TARGET, Marker, listing
from somatwin.drivers.recordings.recording import Recording
from somatwin.paradigms._speller.analysis import Speller, analyze_spelling
from somatwin.paradigms._speller.letters import Letter, Spelling
from somatwin.paradigms._speller.result import SpellingResult
from somatwin.paradigms.auditory_speller.decoders import AuditoryDecoding
from somatwin.paradigms.auditory_speller.settings import AuditoryProtocol, AuditoryStudy

OPTIONS = ("--set", *READING_OPTIONS)

_FIRST_LETTER, _BACK = 33025, 33047
_START, _STOP = "32771", "32772"
_SAME_MOMENT_S = 0.1


def analyze(request: AnalysisRequest) -> SpellingResult:
    def read(recording: Recording, scenario: AuditoryStudy) -> Spelling:
        return auditory_spelling(recording, scenario.protocol)

    return analyze_spelling(
        request, Speller("auditory-speller", AuditoryDecoding, "protocol.alphabet", read)
    )


def auditory_spelling(recording: Recording, protocol: AuditoryProtocol) -> Spelling:
    count = len(protocol.model_copy(update={"back": False}).choices.options)
    known = {str(_FIRST_LETTER + code): code for code in range(count)}
    found, back = {marker.code for marker in recording.markers}, max(_BACK, _FIRST_LETTER + count)
    if _START not in found or not found >= set(known):
        raise InputError(
            f"{recording.path}: it needs the event {_START} before each letter, and "
            f"{_FIRST_LETTER} to {_FIRST_LETTER + count - 1} for the sounds, but has "
            f"{listing(sorted(found)) or 'none'}. --set protocol.alphabet gives another alphabet."
        )
    if has_back := str(back) in found:
        known[str(back)] = count
    trials = (_letter(recording, markers, known) for markers in _trials(recording.markers))
    letters, notes = [letter for letter in trials if letter.codes], []
    if any(len(set(Counter(letter.codes).values())) > 1 for letter in letters):
        notes.append("some sounds came more often; if a decoder chose them, scores may be too high")
    return Spelling(protocol.model_copy(update={"back": has_back}).choices, letters, notes)


def _trials(markers: Sequence[Marker]) -> Iterator[list[Marker]]:
    starts = [number for number, marker in enumerate(markers) if marker.code == _START]
    for start, following in zip(starts, [*starts[1:], len(markers)], strict=True):
        codes = [marker.code for marker in markers[start:following]]
        yield list(markers[start : start + [*codes, _STOP].index(_STOP)])


def _letter(recording: Recording, markers: Sequence[Marker], known: Mapping[str, int]) -> Letter:
    """The target is the sound that comes with OpenViBE's target event, if that is always one."""
    sounds = [marker for marker in markers if marker.code in known]
    marked = {
        known[sound.code]
        for marker in markers
        if marker.code == TARGET
        for sound in sounds
        if abs(sound.sample - marker.sample) < _SAME_MOMENT_S * recording.rate_hz
    }
    return Letter(
        recording,
        marked.pop() if len(marked) == 1 else None,
        [sound.sample for sound in sounds],
        [known[sound.code] for sound in sounds],
    )
