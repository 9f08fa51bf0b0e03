"""The layers of EEGNet (Lawhern et al., 2018), with Markovinović's sizes and added dense layer."""

import torch
from torch import Tensor, nn

_TEMPORAL_FILTERS, _DEPTH, _DROPOUT, _DENSE = 10, 4, 0.5, 22
_MAPS = _TEMPORAL_FILTERS * _DEPTH
_TEMPORAL_WIDTH, _SEPARABLE_WIDTH = 64, 16
_FIRST_POOL, _SECOND_POOL = 4, 8


class FilterPairs(nn.Module):
    """Each temporal filter with its `_DEPTH` spatial ones, whose length is at most 1.

    The two commute, so the spatial ones go first: that is the same function for a fraction of the
    work. The paper's normalisation between them is absorbed by the one that follows.
    """

    def __init__(self, channels: int, samples: int) -> None:
        super().__init__()
        self.spatial = nn.Parameter(torch.randn(_MAPS, channels) / channels)
        self.temporal = nn.Parameter(torch.randn(_TEMPORAL_FILTERS, _TEMPORAL_WIDTH) / 16)
        self._length = samples + _TEMPORAL_WIDTH

    def forward(self, epochs: Tensor) -> Tensor:
        maps = self.spatial.renorm(2, 0, 1) @ epochs
        kernels = torch.fft.rfft(self.temporal, self._length).repeat_interleave(_DEPTH, 0)
        filtered: Tensor = torch.fft.irfft(torch.fft.rfft(maps, self._length) * kernels)
        return filtered.narrow(-1, _TEMPORAL_WIDTH // 2, epochs.shape[-1])


def eegnet(channels: int, samples: int) -> nn.Module:
    return nn.Sequential(
        FilterPairs(channels, samples),
        nn.BatchNorm1d(_MAPS),
        nn.ELU(),
        nn.AvgPool1d(_FIRST_POOL),
        nn.Dropout(_DROPOUT),
        nn.ZeroPad1d((_SEPARABLE_WIDTH // 2 - 1, _SEPARABLE_WIDTH // 2)),
        nn.Conv1d(_MAPS, _MAPS, _SEPARABLE_WIDTH, groups=_MAPS, bias=False),
        nn.Conv1d(_MAPS, _MAPS, 1, bias=False),
        nn.BatchNorm1d(_MAPS),
        nn.ELU(),
        nn.AvgPool1d(_SECOND_POOL),
        nn.Dropout(_DROPOUT),
        nn.Flatten(),
        nn.Linear(_MAPS * (samples // (_FIRST_POOL * _SECOND_POOL)), _DENSE),
        nn.ELU(),
        nn.Linear(_DENSE, 2),
    )
