"""Synthetic people who walk and then shuffle, as a training set."""

from contextlib import contextmanager
from functools import cache
from pathlib import Path

from desktop.analysis.classification.training import train
from desktop.devices.virtual.walker import Bout
from desktop.model.classifier import ClassifierSettings
from desktop.model.labels import Span, TrainingRecording
from desktop.model.sources import RecordingSource
from tests.gait_walks import walk

SPANS = (Span("walking", 4, 19), Span("shuffling", 23, 38))
SMALL = {"hidden_units": 16, "epochs": 8, "batch_size": 32, "learning_rate": 0.01, "folds": 2}
KINDS = {
    "network": SMALL,
    "softmax": SMALL | {"model": "softmax"},
    "strides": SMALL | {"unit": "strides", "channels": ("gyr_y", "acc_y", "load")},
    "features": {"model": "features", "folds": 2},
}


def person(seed, rate_hz=50):
    script = Bout("normal", 18), Bout("shuffling", 18)
    return walk(*script, layout="hermes", rate_hz=rate_hz, seed=seed)[1]


def members(count=4, spans=SPANS):
    return [TrainingRecording((Path(str(n)),), f"P{n}", spans) for n in range(count)]


def opener(change=lambda seed, recording: recording):
    @contextmanager
    def opened(files, _progress):
        seed = int(files[0].name)
        yield RecordingSource.of(change(seed, person(seed)))

    return opened


@cache
def trained(kind):
    return train(members(), ClassifierSettings(**KINDS[kind]), opener())
