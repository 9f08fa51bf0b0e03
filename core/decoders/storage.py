"""Models as plain arrays, never as scikit-learn's objects, which only their own version can load.

For an averaging decoder these are the training examples and what training chose, and restoring
fits the classifiers again. For the sequential one they are the fitted arrays themselves.
"""

import numpy as np

from somatwin.core.arrays import Floats
from somatwin.core.decoders.averaging import AveragingModel, make_decoder
from somatwin.core.decoders.custom import CustomClassifier
from somatwin.core.decoders.published import Voter
from somatwin.core.decoders.scorers import SCORERS
from somatwin.core.decoders.scorers.base import EpochScorer
from somatwin.core.decoders.sequential import SequentialModel, StimulusMap
from somatwin.core.decoders.settings import DecoderSettings
from somatwin.core.paradigms.base import StoredModel

_SCORER_PREFIX = "scorer."


def store_averaging(model: AveragingModel) -> StoredModel:
    voters = model.decoder.voters_
    facts = {
        "parameters": [dict(voter.parameters) for voter in voters],
        "selection_scores": [voter.selection_score for voter in voters],
    }
    features = np.array([voter.features for voter in voters])
    return StoredModel(
        facts, {"examples_uv": model.examples_uv, "labels": model.labels, "features": features}
    )


def restore_averaging(
    stored: StoredModel, settings: DecoderSettings, channels: tuple[str, ...], times_ms: Floats
) -> AveragingModel:
    facts, arrays = stored
    choices = arrays["features"], facts["parameters"], facts["selection_scores"]
    voters = [Voter(*choice) for choice in zip(*choices, strict=True)]
    examples = arrays["examples_uv"], arrays["labels"]
    decoder = make_decoder(settings).fit_voters(*examples, voters)
    return AveragingModel(settings, channels, times_ms, *examples, decoder)


def store_sequential(model: SequentialModel) -> StoredModel:
    if isinstance(model.scorer, CustomClassifier):
        name, own = "custom", model.scorer.stored()
    else:
        name = next(name for name, kind in SCORERS.items() if type(model.scorer) is kind)
        own = dict(vars(model.scorer))
    facts = {
        "scorer": name,
        "slope": model.slope,
        "intercept": model.intercept,
        "epoch_auc": model.epoch_auc,
    }
    fitted = {_SCORER_PREFIX + key: array for key, array in own.items()}
    return StoredModel(
        facts, {"covers": model.stimuli.covers, "groups": model.stimuli.groups, **fitted}
    )


def restore_sequential(
    stored: StoredModel, settings: DecoderSettings, channels: tuple[str, ...], times_ms: Floats
) -> SequentialModel:
    facts, arrays = stored
    own = {
        key.removeprefix(_SCORER_PREFIX): array
        for key, array in arrays.items()
        if key.startswith(_SCORER_PREFIX)
    }
    scorer: EpochScorer | CustomClassifier
    if settings.custom:
        scorer = CustomClassifier(settings.custom).restore(own)
    else:
        scorer = SCORERS[facts["scorer"]]()
        scorer.__dict__.update(own)
    return SequentialModel(
        settings,
        channels,
        times_ms,
        StimulusMap(arrays["covers"], arrays["groups"]),
        scorer,
        facts["slope"],
        facts["intercept"],
        facts["epoch_auc"],
    )
