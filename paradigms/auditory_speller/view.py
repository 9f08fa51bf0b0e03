"""The spoken letters, from the user's WAV files or by espeak-ng. The screen has only a cross."""

import shutil
import subprocess
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.io import wavfile

from somatwin.core.errors import InputError
from somatwin.drivers.libraries import reading
from somatwin.drivers.recordings.markers import listing, plain
from somatwin.paradigms.auditory_speller.settings import AuditoryStudy
from somatwin.view.sound import PEAK, Sound
from somatwin.view.stage import Stage

_SILENCE = 0.02
_RATES_HZ = range(4000, 384_001)
_MAX_FILE_BYTES = 20_000_000
_ESPEAK_TIMEOUT_S = 20


def stage(study: AuditoryStudy, refresh_hz: float) -> Stage:
    protocol, sounds = study.protocol, study.protocol.sounds
    folder = None if sounds.folder is None else Path(sounds.folder)
    return Stage(spoken_letters(study.choices.stimuli, folder, sounds.voice, protocol.interval_ms))


def spoken_letters(
    names: Sequence[str], folder: Path | None = None, voice: str = "en", max_ms: float = 1000
) -> list[Sound]:
    """A sound for each name: `NAME.wav` in `folder`, or without one, espeak-ng's `voice`."""
    if folder is None:
        sounds = [_synthesized(name, voice) for name in names]
    else:
        sounds = [read_wav(file) for file in _files_for(names, folder)]
    for name, sound in zip(names, sounds, strict=True):
        if sound.duration_ms > max_ms:
            raise InputError(
                f"the sound of {name} lasts {sound.duration_ms:.0f} ms, and the next one starts "
                f"after {max_ms:g} ms. Shorten it, or lengthen protocol.interval_ms."
            )
    return sounds


def read_wav(path: Path) -> Sound:
    with reading(path, "WAV") as complaints:
        if path.stat().st_size > _MAX_FILE_BYTES:
            raise InputError(f"{path}: over {_MAX_FILE_BYTES / 1e6:g} MB, too long for a letter.")
        rate_hz, stored = wavfile.read(path)
    if any("EOF" in str(complaint.message) for complaint in complaints):
        raise InputError(f"{path}: it is cut short. Save it again.")
    if rate_hz not in _RATES_HZ or not stored.size or not np.isfinite(stored).all():
        raise InputError(f"{path}: holds no sound that can be played. Save it again.")
    samples = stored.reshape(len(stored), -1).mean(axis=1, dtype=np.float64)
    samples -= np.median(samples)  # 8-bit files rest at 128
    sizes = np.abs(samples)
    if not sizes.any():
        raise InputError(f"{path}: it is silent. Record it again.")
    first, last = np.flatnonzero(sizes > _SILENCE * sizes.max())[[0, -1]]
    return Sound((samples[first : last + 1] * PEAK / sizes.max()).astype(np.float32), rate_hz)


def _files_for(names: Sequence[str], folder: Path) -> list[Path]:
    try:
        files = {_key(file.name): file for file in sorted(folder.iterdir())}
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be read as a folder of sounds: {error.strerror}"
        ) from error
    wanted = [f"{name}.wav" for name in names]
    if missing := [name for name in wanted if _key(name) not in files]:
        raise InputError(f"{folder}: it lacks {listing(missing)}. Each letter needs a file.")
    return [files[_key(name)] for name in wanted]


def _key(file_name: str) -> str:
    """macOS stores Č as C and an accent."""
    return unicodedata.normalize("NFC", file_name).casefold()


def _synthesized(name: str, voice: str) -> Sound:
    program = shutil.which("espeak-ng")
    if program is None:
        raise InputError(
            "letters are spoken by espeak-ng, which is not installed. Install it, or name a "
            "folder of WAV files in protocol.sounds.folder."
        )
    with TemporaryDirectory() as scratch:
        file = Path(scratch) / "letter.wav"
        command = [program, "-v", voice, "-b", "1", "--punct", "-w", str(file), "--stdin"]
        try:
            done = subprocess.run(
                command, input=name.encode(), capture_output=True, timeout=_ESPEAK_TIMEOUT_S
            )
        except (OSError, ValueError, subprocess.TimeoutExpired) as error:
            raise InputError(f"espeak-ng could not be run: {error}") from error
        if done.returncode or not file.is_file():
            raise InputError(
                f"espeak-ng cannot say {name} with the voice {voice!r}: "
                f"{plain(done.stderr.decode(errors='replace'))} `espeak-ng --voices` lists them."
            )
        return read_wav(file)
