import numpy as np

from landloom.tasks.classification.novelty import Envelope
from landloom.tasks.training.samples import Samples


def test_a_spectrum_unlike_any_sample_is_flagged():
    red = np.random.default_rng(0).integers(300, 3000, 2000)
    envelope = Envelope.round(Samples({}, ("year.red_p50", "year.nir_p50"), np.array([red, red + red % 200], np.int16)))
    assert envelope.outside(np.array([[1500, 500, 9000], [1600, 2800, 9100]], np.int16)).tolist() == [False, True, True]
