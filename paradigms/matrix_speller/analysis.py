"""One person's run folders, or recordings as BCI2000's P3Speller makes them."""

import numpy as np

from somatwin.analysis.analyze import AnalysisRequest
from somatwin.analysis.files import READING_OPTIONS
from somatwin.core.arrays import Ints
from somatwin.core.errors import InputError
from somatwin.core.task.settings import Choices
from somatwin.drivers.recordings.markers import listing, plain
from somatwin.drivers.recordings.recording import Parameter, Recording
from somatwin.paradigms._speller.analysis import Speller, analyze_spelling
from somatwin.paradigms._speller.language import SPACE
from somatwin.paradigms._speller.letters import Letter, Spelling
from somatwin.paradigms._speller.result import SpellingResult
from somatwin.paradigms._speller.settings import MAX_SYMBOLS
from somatwin.paradigms.matrix_speller.decoders import MatrixDecoding
from somatwin.paradigms.matrix_speller.settings import MatrixStudy, matrix_choices

OPTIONS = ("--set", *READING_OPTIONS)
_MATRIX_KEY = "protocol.matrix"

_FLASHING = 2
# A wait of this many usual intervals lies between two letters.
_PAUSE_IN_INTERVALS = 3


def analyze(request: AnalysisRequest) -> SpellingResult:
    def read(recording: Recording, scenario: MatrixStudy) -> Spelling:
        given = _MATRIX_KEY in request.overrides
        return matrix_spelling(recording, scenario.protocol.choices, overrule=given)

    return analyze_spelling(request, Speller("matrix-speller", MatrixDecoding, _MATRIX_KEY, read))


def matrix_spelling(recording: Recording, fallback: Choices, *, overrule: bool) -> Spelling:
    """`fallback` is the matrix if the file has none, or if it is to `overrule` the file's."""
    own = None if overrule else _own_matrix(recording)
    choices = own or fallback
    notes = [] if own or overrule else ["it holds no matrix, so protocol.matrix was assumed"]
    known = {str(code + 1): code for code in range(len(choices.stimuli))}
    found = {marker.code for marker in recording.markers}
    if found != set(known):
        raise InputError(
            f"{recording.path}: the matrix needs the events 1 to {len(known)}, rows first, but "
            f"it has {listing(sorted(found, key=lambda code: (len(code), code))) or 'none'}. "
            "Is it a matrix speller's? --set protocol.matrix gives another matrix."
        )
    onsets = np.array([marker.sample for marker in recording.markers])
    codes = np.array([known[marker.code] for marker in recording.markers])
    kinds = recording.states.get("StimulusType")
    attended = np.zeros(len(onsets), dtype=bool) if kinds is None else kinds[onsets] > 0
    letters = [
        Letter(
            recording,
            _crossing(codes[own][attended[own]], choices),
            onsets[own].tolist(),
            codes[own].tolist(),
        )
        for own in np.split(np.arange(len(onsets)), _letter_starts(recording, onsets))
    ]
    return Spelling(choices, letters, notes)


def _letter_starts(recording: Recording, onsets: Ints) -> Ints:
    phases = recording.states.get("PhaseInSequence")
    if phases is not None and (phases == _FLASHING).any():
        # The phase before the flashes, which comes once for each letter.
        beginnings = np.flatnonzero(np.diff((phases == _FLASHING - 1).astype(int)) > 0)
        if len(starts := np.flatnonzero(np.diff(np.searchsorted(beginnings, onsets))) + 1):
            return starts
    waits = np.diff(onsets)
    return np.flatnonzero(waits > _PAUSE_IN_INTERVALS * np.median(waits)) + 1


def _crossing(attended_codes: Ints, choices: Choices) -> int | None:
    """The one symbol that all these rows and columns hold."""
    cells = set(range(len(choices.options)))
    cells.intersection_update(*(choices.covers[code] for code in attended_codes))
    return cells.pop() if len(cells) == 1 else None


def _own_matrix(recording: Recording) -> Choices | None:
    parameters = recording.parameters
    cells = parameters.get("TargetDefinitions", ())
    if not cells:
        return None
    try:
        menu = 0
        if not isinstance(cells[0][0], str):  # several menus, each a matrix of its own
            menu = int(str(parameters.get("FirstActiveMenu", 1))) - 1
            cells = cells[menu][0]
        height, width = (_size(parameters[f"NumMatrix{k}"], menu) for k in ("Rows", "Columns"))
        symbols = [_symbol(cell) for cell in cells]
        if min(height, width) < 2 or not height * width == len(symbols) <= MAX_SYMBOLS:
            raise ValueError(f"{len(symbols)} symbols in {height} rows and {width} columns")
    except (KeyError, IndexError, ValueError) as error:
        raise InputError(
            f"{recording.path}: its matrix cannot be read ({error}). Give it with "
            "--set protocol.matrix."
        ) from error
    return matrix_choices([symbols[row * width : (row + 1) * width] for row in range(height)])


def _size(parameter: Parameter, menu: int) -> int:
    return int(parameter if isinstance(parameter, str) else str(parameter[menu]))


def _symbol(cell: Parameter) -> str:
    """What the cell enters; for a key such as `<BS>`, that name."""
    shown, entered = (str(text) for text in (*cell, "")[:2])
    return SPACE if entered.isspace() else plain(entered or shown) or SPACE
