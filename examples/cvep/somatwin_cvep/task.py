"""The decoder: one template, which every field shares but for its delay."""

from typing import Self

import numpy as np
from scipy.special import softmax

from somatwin.paradigms import api
from somatwin_cvep.settings import CvepStudy


class TemplateMatching(api.WindowDecoder):
    def __init__(self, frame: api.Frame, fields: int) -> None:
        self.frame = frame
        self.fields = fields

    def fit(self, X: api.Floats, y: api.Ints) -> Self:
        """What ends in an underscore is saved with the model."""
        cycles = np.array([self._undelayed(*trial) for trial in zip(X, y, strict=True)])
        template = cycles.mean(axis=0)
        noise = np.atleast_2d(np.cov(np.hstack(list(cycles - template))))
        self.weights_ = np.linalg.pinv(noise, hermitian=True) @ template
        return self

    def guess(self, trial_uv: api.Floats) -> api.Guess:
        scores = [np.vdot(self._undelayed(trial_uv, n), self.weights_) for n in range(self.fields)]
        return api.Guess(int(np.argmax(scores)), softmax(scores))

    def _undelayed(self, trial_uv: api.Floats, field: int) -> api.Floats:
        """The mean cycle, shape (channels, times), as it would be for the first field."""
        length = int(self.frame.step_s * self.frame.rate_hz)
        cycles = np.array_split(trial_uv, round(trial_uv.shape[1] / length), axis=1)
        mean_uv = np.mean([cycle[:, :length] for cycle in cycles], axis=0)
        return np.roll(mean_uv, -round(field * length / self.fields), axis=1)


class CvepTask(api.ContinuousTask):
    study: CvepStudy

    def built_in_decoder(self, frame: api.Frame) -> api.WindowDecoder:
        return TemplateMatching(frame, self.study.protocol.fields)
