"""Following pixels through their observations with a Kalman filter, and finding lasting departures from it.

The model of each band is a level, which may drift, and two harmonics of the year. A pixel's bands are seen on the same
dates, so they share one gain. An observation far from its forecast opens a run, and the model learns nothing until the
run has faded or has become a break. All that is known of the past is in the state, so a series can be cut anywhere.

Pixels share their dates, so each operation is a loop over LANES pixels without a branch, which becomes vector code.
"""

import numpy as np

from landloom.kernels.compiler import NODATA, kernel

LANES = 272  # enough to repay the start of each loop; not a power of two, whose rows would share the cache's sets
BANDS, TERMS = 4, 5  # the most bands; the level, and a cosine and a sine of one year and of half

# The rows of the state. Symmetric matrices keep their lower triangle.
COEFFICIENTS = 0
SPREAD = COEFFICIENTS + BANDS * TERMS  # covariance of the terms, in units of the residuals' variance
NOISE = SPREAD + TERMS * (TERMS + 1) // 2  # covariance of the residuals
DIRECTION = NOISE + BANDS * (BANDS + 1) // 2  # the sum of the open run's whitened residuals
SHIFT = DIRECTION + BANDS  # the sum of its residuals
EVIDENCE = SHIFT + BANDS
MEMBERS, LEARNT, BORN, LAST, FIRST, DATED = range(EVIDENCE + 1, EVIDENCE + 7)
"""Whole numbers: the observations in the run and in the model; then the days of the model's start, of the last
observation, of the run's first, and half way between that and the one before."""
ROWS = DATED + 1

MOST_BREAKS = 2
"""In one call, which should not span much over a year."""

F = np.float32
_PRIOR = (F(10), F(2), F(2), F(0.5), F(0.5))  # variance of each term in a new model
_DRIFT = F(0.04 / 365)  # variance that the level gains in a day
_FIRST_NOISE, _LEAST_NOISE = F(0.12**2), F(0.08**2)
_CORRELATION = F(0.8)  # the share of the bands' covariance that is believed
_MEMORY = F(40)  # observations over which the noise is averaged
_CLIP = F(2.5)  # an observation counts for no more than this times the threshold
_ALIGNED = F(0.4)  # the least cosine between an observation's residual and its run's
_ENOUGH, _LASTING = F(4.7), F(90)  # clipped observations, and days, that make a run a break
_WARM_UP, _WARM_DAYS = F(8), F(300)  # observations and days before a model can break
_HAZE = F(400)  # reflectance × 10,000
OFFSET = 300
"""Added to reflectance × 10,000 before its logarithm is taken, so that the noise of dark ground does not swell."""


@kernel
def _at(row: int, col: int) -> int:
    """The place of an element in a lower triangle."""
    return max(row, col) * (max(row, col) + 1) // 2 + min(row, col)


@kernel
def _set_where(row: np.ndarray, where: np.ndarray, value: np.float32) -> None:
    for p in range(LANES):
        row[p] = value if where[p] > 0 else row[p]


@kernel
def _add_product(total: np.ndarray, first: np.ndarray, second: np.ndarray, factor: np.float32) -> None:
    for p in range(LANES):
        total[p] += factor * first[p] * second[p]


@kernel
def _start(state: np.ndarray, values: np.ndarray, day: np.float32, new: np.ndarray) -> None:
    """Give the `new` pixels a model that knows next to nothing. One that was never seen starts from its observation."""
    for p in range(LANES):
        if new[p] > 0:
            if state[NOISE, p] == 0:
                for band in range(len(values)):
                    state[COEFFICIENTS + band * TERMS, p] = values[band, p]
                    state[NOISE + _at(band, band), p] = _FIRST_NOISE
            state[SPREAD:NOISE, p] = 0
            for term in range(TERMS):
                state[SPREAD + _at(term, term), p] = _PRIOR[term]
            state[BORN, p] = state[LAST, p] = day


@kernel
def _forecast(state: np.ndarray, values: np.ndarray, terms: np.ndarray, residuals: np.ndarray) -> None:
    for band in range(len(values)):
        out, observed = residuals[band], values[band]
        for p in range(LANES):
            out[p] = observed[p]
        for term in range(TERMS):
            coefficient, value = state[COEFFICIENTS + band * TERMS + term], terms[term]
            for p in range(LANES):
                out[p] -= coefficient[p] * value


@kernel
def _drop_haze(stored: np.ndarray, residuals: np.ndarray, seen: np.ndarray, learnt: np.ndarray) -> None:
    """Cloud and snow brighten red more than the shortwave infrared, and do not darken the near infrared."""
    red, nir, swir = residuals[0], residuals[1], residuals[len(residuals) - 1]
    red_stored, swir_stored = stored[0], stored[len(residuals) - 1]
    for p in range(LANES):
        # 1 − exp(−r) of a value is what it has gained; the series is exact enough, and has no branch.
        r, s = max(red[p], F(0)), max(swir[p], F(0))
        red_gain = (red_stored[p] + F(OFFSET)) * (F(1) - F(1) / (F(1) + r + F(0.5) * r * r))
        swir_gain = (swir_stored[p] + F(OFFSET)) * (F(1) - F(1) / (F(1) + s + F(0.5) * s * s))
        hazy = (red_gain > _HAZE) & (red_gain > swir_gain) & (nir[p] > 0) & (learnt[p] >= 2)
        seen[p] = F(0) if hazy else seen[p]


@kernel
def _gain(state: np.ndarray, terms: np.ndarray, gain: np.ndarray, inflation: np.ndarray) -> None:
    """`inflation` is the variance of the forecast's error over that of the noise."""
    for p in range(LANES):
        inflation[p] = F(1)
    for row in range(TERMS):
        out, own = gain[row], terms[row]
        for p in range(LANES):
            out[p] = F(0)
        for col in range(TERMS):
            spread, value = state[SPREAD + _at(row, col)], terms[col]
            for p in range(LANES):
                out[p] += spread[p] * value
        for p in range(LANES):
            inflation[p] += out[p] * own
    for p in range(LANES):
        inflation[p] = max(inflation[p], F(1))


@kernel
def _whiten(
    state: np.ndarray,
    residuals: np.ndarray,
    inflation: np.ndarray,
    root: np.ndarray,
    white: np.ndarray,
    size: np.ndarray,
) -> None:
    """Residuals made independent and of unit variance, by Cholesky's `root` of their covariance; and their square."""
    for p in range(LANES):
        size[p] = F(0)
    for row in range(len(residuals)):
        out, residual = white[row], residuals[row]
        for p in range(LANES):
            out[p] = residual[p]
        for col in range(row + 1):
            element, noise = root[_at(row, col)], state[NOISE + _at(row, col)]
            share, least = (F(1), _LEAST_NOISE) if row == col else (_CORRELATION, F(0))
            for p in range(LANES):
                element[p] = (share * noise[p] + least) * inflation[p]
            for earlier in range(col):
                _add_product(element, root[_at(row, earlier)], root[_at(col, earlier)], F(-1))
            if col < row:
                inverse = root[_at(col, col)]
                for p in range(LANES):
                    element[p] *= inverse[p]
                _add_product(out, element, white[col], F(-1))
            else:  # the diagonal is kept as its inverse
                for p in range(LANES):
                    element[p] = F(1) / np.sqrt(element[p])
                    out[p] *= element[p]
        _add_product(size, out, out, F(1))


@kernel
def _weigh(
    state: np.ndarray,
    day: np.float32,
    seen: np.ndarray,
    residuals: np.ndarray,
    white: np.ndarray,
    size: np.ndarray,
    threshold: np.float32,
    scratch: np.ndarray,
) -> None:
    """Add an observation's evidence to its pixel's run, as a cumulative sum does."""
    along, length, joins, lasts = scratch[0], scratch[1], scratch[2], scratch[3]
    evidence, members, learnt, born = state[EVIDENCE], state[MEMBERS], state[LEARNT], state[BORN]
    first, dated, last, clip = state[FIRST], state[DATED], state[LAST], _CLIP * threshold
    for p in range(LANES):
        along[p] = length[p] = F(0)
    for band in range(len(white)):
        _add_product(along, white[band], state[DIRECTION + band], F(1))
        _add_product(length, state[DIRECTION + band], state[DIRECTION + band], F(1))
    for p in range(LANES):
        aligned = (members[p] == 0) | (along[p] > _ALIGNED * np.sqrt(size[p] * length[p]))
        judged = (seen[p] > 0) & (learnt[p] >= _WARM_UP) & (day - born[p] > _WARM_DAYS)
        step = ((min(size[p], clip) if aligned else F(0)) - threshold) / (clip - threshold)
        total = max(evidence[p] + (step if judged else F(0)), F(0))
        evidence[p] = total
        lasts[p] = F(1) if total > 0 else F(0)
        joins[p] = F(1) if judged & aligned & (total > 0) else F(0)
    for p in range(LANES):
        opens = (joins[p] > 0) & (members[p] == 0)
        first[p] = day if opens else first[p]
        dated[p] = np.ceil(F(0.5) * (day + last[p])) if opens else dated[p]
    for p in range(LANES):
        members[p] = (members[p] + joins[p]) * lasts[p]
        length[p] = joins[p] * np.sqrt(clip / max(size[p], clip))
    for band in range(len(white)):
        direction, shift, own, residual = state[DIRECTION + band], state[SHIFT + band], white[band], residuals[band]
        for p in range(LANES):
            direction[p] = (direction[p] + length[p] * own[p]) * lasts[p]
        for p in range(LANES):
            shift[p] = (shift[p] + joins[p] * residual[p]) * lasts[p]


@kernel
def _learn(
    state: np.ndarray,
    seen: np.ndarray,
    residuals: np.ndarray,
    gain: np.ndarray,
    inflation: np.ndarray,
    size: np.ndarray,
    threshold: np.float32,
    scratch: np.ndarray,
) -> None:
    """Update the models that have no open run. A far observation weighs less, as in Huber's estimator."""
    step, kept, added, scaled = scratch[0], scratch[1], scratch[2], scratch[3]
    learnt, members, usual = state[LEARNT], state[MEMBERS], F(0.5) * threshold
    for p in range(LANES):
        used = seen[p] if members[p] == 0 else F(0)
        weight = usual / max(size[p], usual)
        learnt[p] = min(learnt[p] + used, _MEMORY - F(3))
        share = used / (learnt[p] + F(3))
        step[p] = used / (inflation[p] - F(1) + F(1) / weight)
        kept[p] = F(1) - share
        added[p] = share * weight / inflation[p]
    for row in range(len(residuals)):
        for col in range(row + 1):
            noise, first, second = state[NOISE + _at(row, col)], residuals[row], residuals[col]
            for p in range(LANES):
                noise[p] = noise[p] * kept[p] + added[p] * first[p] * second[p]
    for term in range(TERMS):
        own = gain[term]
        for p in range(LANES):
            scaled[p] = own[p] * step[p]
        for band in range(len(residuals)):
            _add_product(state[COEFFICIENTS + band * TERMS + term], scaled, residuals[band], F(1))
        for col in range(term + 1):
            _add_product(state[SPREAD + _at(term, col)], scaled, gain[col], F(-1))


@kernel
def _break(state: np.ndarray, p: int, bands: int, found: np.ndarray) -> None:
    """Record a pixel's break in the first free slot of (MOST_BREAKS, 1 + 2 × bands), and end its model."""
    slot = 0
    while slot < MOST_BREAKS - 1 and found[slot, 0] > 0:
        slot += 1
    found[slot, 0] = state[DATED, p]
    for band in range(bands):
        level = COEFFICIENTS + band * TERMS
        found[slot, 1 + band] = state[level, p]
        state[level, p] += state[SHIFT + band, p] / state[MEMBERS, p]
        found[slot, 1 + bands + band] = state[level, p]
        for other in range(band + 1):
            state[NOISE + _at(band, other), p] *= F(0.5)
        state[NOISE + _at(band, band), p] += F(0.5) * _FIRST_NOISE
    state[DIRECTION : LEARNT + 1, p] = 0


@kernel
def _follow(
    series: np.ndarray,
    tables: np.ndarray,
    days: np.ndarray,
    terms: np.ndarray,
    doubt: np.ndarray,
    haze: bool,
    states: np.ndarray,
    found: np.ndarray,
) -> None:
    bands, dates, pixels = series.shape
    threshold = F(bands + 2 * np.sqrt(bands))  # the mean of χ², and √2 of its deviations
    state, gain = np.zeros((ROWS, LANES), F), np.zeros((TERMS, LANES), F)
    stored, values = np.zeros((bands, LANES), F), np.zeros((bands, LANES), F)
    residuals, white = np.zeros((bands, LANES), F), np.zeros((bands, LANES), F)
    root, scratch = np.zeros((BANDS * (BANDS + 1) // 2, LANES), F), np.zeros((4, LANES), F)
    seen, new, inflation, size = np.zeros(LANES, F), np.zeros(LANES, F), np.zeros(LANES, F), np.zeros(LANES, F)
    level_spread, learnt, evidence = state[SPREAD], state[LEARNT], state[EVIDENCE]
    first, last = state[FIRST], state[LAST]
    for start in range(0, pixels, LANES):
        count = min(LANES, pixels - start)
        seen[:] = 0
        for row in range(ROWS):
            for p in range(count):
                state[row, p] = states[row, start + p]
        for date in range(dates):
            day, line, visible = days[date], series[0, date, start : start + count], 0
            if doubt[date] > 0:
                level_spread += doubt[date]
            for p in range(count):
                seen[p] = F(1) if line[p] != NODATA else F(0)
                visible += line[p] != NODATA
            if not visible:
                continue
            for band in range(bands):
                line, table = series[band, date, start : start + count], tables[band]
                for p in range(count):
                    stored[band, p] = line[p]
                    values[band, p] = table[np.uint16(line[p])]
            starting = 0
            for p in range(LANES):
                new[p] = seen[p] if learnt[p] == 0 else F(0)
                starting += new[p] > 0
            if starting:
                _start(state, values, day, new)
            _forecast(state, values, terms[date], residuals)
            if haze:
                _drop_haze(stored, residuals, seen, learnt)
            for p in range(LANES):
                level_spread[p] += seen[p] * _DRIFT * (day - last[p])
            _gain(state, terms[date], gain, inflation)
            _whiten(state, residuals, inflation, root, white, size)
            _weigh(state, day, seen, residuals, white, size, threshold, scratch)
            _learn(state, seen, residuals, gain, inflation, size, threshold, scratch)
            _set_where(last, seen, day)
            ripe = 0
            for p in range(LANES):
                new[p] = seen[p] if (evidence[p] >= _ENOUGH) & (day - first[p] >= _LASTING) else F(0)
                ripe += new[p] > 0
            if ripe:
                for p in range(count):
                    if new[p] > 0:
                        _break(state, p, bands, found[start + p])
        for row in range(ROWS):
            for p in range(count):
                states[row, start + p] = state[row, p]


def follow(
    series: np.ndarray, tables: np.ndarray, days: np.ndarray, doubt: np.ndarray, haze: bool, state: np.ndarray
) -> np.ndarray:
    """Take the state on through some observations, in place, and give the breaks that they confirm.

    series: (bands, dates, pixels) int16, with NODATA in every band where a pixel was not seen.
    tables: (bands, 65536) float32, the modelled value of each stored one by its bits.
    days: (dates), rising, and above 0.
    doubt: (dates), variance that is added to every level, as when another sensor starts.
    haze: whether the bands are red, the near infrared and then the shortwave, which show missed cloud.
    state: (ROWS, pixels) float32; zeros at first.

    The result is (pixels, MOST_BREAKS, 1 + 2 × bands): a break's day or 0, and the levels before and after it.
    """
    angle = 2 * np.pi * days / 365.25
    terms = np.column_stack([np.ones(len(days)), np.cos(angle), np.sin(angle), np.cos(2 * angle), np.sin(2 * angle)])
    found = np.zeros((series.shape[2], MOST_BREAKS, 1 + 2 * len(series)), F)
    _follow(np.ascontiguousarray(series), tables, days.astype(F), terms.astype(F), doubt.astype(F), haze, state, found)
    return found


def packed_state(state: np.ndarray) -> np.ndarray:
    """As int16: half-precision bits, and the whole numbers as they are."""
    return np.concatenate([state[:MEMBERS].astype(np.float16).view(np.int16), state[MEMBERS:].astype(np.int16)])


def unpacked_state(packed: np.ndarray) -> np.ndarray:
    return np.concatenate([packed[:MEMBERS].view(np.float16).astype(F), packed[MEMBERS:].astype(F)])
