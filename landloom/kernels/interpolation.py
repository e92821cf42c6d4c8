"""Gappy int16 series at fixed days."""

import numpy as np

from landloom.kernels.compiler import NODATA, RUN, kernel


@kernel
def _remember(row: np.ndarray, day: np.float32, value: np.ndarray, when: np.ndarray) -> None:
    for pixel in range(len(row)):
        seen = row[pixel] != np.int16(NODATA)
        value[pixel] = np.float32(row[pixel]) if seen else value[pixel]
        when[pixel] = day if seen else when[pixel]


@kernel
def _interpolate(series: np.ndarray, order: np.ndarray, days: np.ndarray, targets: np.ndarray, out: np.ndarray) -> None:
    gap = np.float32(NODATA)
    value, when = np.empty(RUN, np.float32), np.empty(RUN, np.float32)
    before, since = np.empty((len(targets), RUN), np.float32), np.empty((len(targets), RUN), np.float32)
    for start in range(0, series.shape[1], RUN):
        stop = min(start + RUN, series.shape[1])
        value[:], when[:], next_date = gap, -1e6, 0
        for target in range(len(targets)):
            while next_date < len(order) and days[order[next_date]] <= targets[target]:
                _remember(series[order[next_date], start:stop], days[order[next_date]], value, when)
                next_date += 1
            for pixel in range(RUN):
                before[target, pixel], since[target, pixel] = value[pixel], when[pixel]
        value[:], when[:], next_date = gap, 1e6, len(order) - 1
        for target in range(len(targets) - 1, -1, -1):
            while next_date >= 0 and days[order[next_date]] > targets[target]:
                _remember(series[order[next_date], start:stop], days[order[next_date]], value, when)
                next_date -= 1
            line, earlier, then, day = out[target, start:stop], before[target], since[target], targets[target]
            for pixel in range(stop - start):
                first = value[pixel] if earlier[pixel] == gap else earlier[pixel]
                second = first if value[pixel] == gap else value[pixel]
                share = (day - then[pixel]) / (when[pixel] - then[pixel])
                line[pixel] = np.int32(np.floor(first + (second - first) * share + np.float32(0.5)))


def interpolated(series: np.ndarray, days: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """(targets, ...) from (dates, ...): linear between the valid dates on either side, and level beyond the ends.

    `days` may be in any order, and `targets` rise. A pixel with no valid date is NODATA.
    """
    out = np.empty((len(targets), *series.shape[1:]), np.int16)
    flat = np.ascontiguousarray(series).reshape(len(series), -1)
    order = np.argsort(days, kind="stable")
    _interpolate(flat, order, days.astype(np.float32), targets.astype(np.float32), out.reshape(len(targets), -1))
    return out
