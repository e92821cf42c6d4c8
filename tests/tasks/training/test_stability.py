import numpy as np

from landloom.tasks.training import stability

MEANS = np.random.default_rng(0).normal(0, 1.5, (3, 12))
LABELS = np.repeat([0, 1, 2], [600, 200, 100])


def seen(classes, seed):
    return MEANS[classes] + np.random.default_rng(seed).normal(0, 1, (len(classes), 12))


def test_changed_samples_are_found_whatever_the_sensor_does():
    now = np.where((LABELS == 0) & (np.arange(900) % 4 == 0), 1, LABELS)
    other_bands = np.random.default_rng(3).normal(0, 0.4, (12, 20))
    kept = stability.unmoved(seen(LABELS, 1), seen(now, 2) @ other_bands + 5, LABELS, 3)
    assert kept[now != LABELS].mean() < 0.03
    assert kept[now == LABELS].mean() > 0.93


def test_a_rotation_is_told_from_a_shift_of_all_classes():
    before = seen(LABELS, 1)
    known = stability.Discriminant.fit(before, LABELS, 3)
    assert stability.not_rotated(known, before, seen(LABELS, 2) + MEANS[1] - MEANS[0], LABELS).all()
    kept = stability.not_rotated(known, before, seen(np.array([0, 2, 1])[LABELS], 2), LABELS)
    assert kept[LABELS == 0].all()
    assert kept[LABELS > 0].mean() < 0.02
