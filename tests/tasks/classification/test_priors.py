import numpy as np
import pytest

from landloom.tasks.classification import priors


def test_the_prior_is_the_ratio_of_local_shares_and_fades_without_labels():
    pixels = np.zeros((5, 60))
    pixels[:, :20] = 1000
    ratio = priors.log_ratio(*(priors.blurred(share * pixels, 2) for share in (0.58, 0.28, 1)))
    assert ratio[2, [5, 50]] == pytest.approx([np.log(2), 0], abs=0.1)
