"""From a training set to a classifier, with its validation."""

from collections.abc import Sequence

from desktop.analysis.classification.dataset import Dataset, Opener, gather
from desktop.analysis.classification.examples import Cut
from desktop.analysis.classification.fitting import fit, scikit_learn
from desktop.analysis.classification.validation import check_people, validate
from desktop.model.classifier import Classifier, ClassifierSettings
from desktop.model.labels import TrainingRecording
from desktop.model.progress import Progress, part_of


def train(
    recordings: Sequence[TrainingRecording],
    settings: ClassifierSettings,
    opener: Opener,
    progress: Progress | None = None,
) -> Classifier:
    """Validated by person, and then fitted to everybody."""
    datasets, rest = prepare(recordings, [settings], opener, progress)
    data, last = datasets[Cut.of(settings)], 1 / (settings.folds * settings.repeats + 1)
    validation = validate(data, settings, part_of(rest, 0, 1 - last))
    weighting = fit(data, settings, part_of(rest, 1 - last, last))
    return Classifier(settings, data.labels, data.units, weighting, validation, data.virtual)


def prepare(
    recordings: Sequence[TrainingRecording],
    variants: Sequence[ClassifierSettings],
    opener: Opener,
    progress: Progress | None,
) -> tuple[dict[Cut, Dataset], Progress]:
    """The variants' inputs, and the progress that is left."""
    check_people(recordings)
    scikit_learn()  # if it is absent, say so before the long part
    reading = {"network": 0.1, "softmax": 0.4, "features": 0.8}[variants[0].model]
    cuts = [Cut.of(settings) for settings in variants]
    datasets = gather(recordings, cuts, opener, part_of(progress, 0, reading))
    return datasets, part_of(progress, reading, 1 - reading)
