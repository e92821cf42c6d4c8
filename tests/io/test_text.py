from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from landloom.io.text import date_in, date_readings


@given(st.dates(date(1972, 1, 1), date(2099, 12, 31)), st.sampled_from(["%Y%j", "%Y-%j", "%Y %j"]))
def test_a_day_of_the_year_is_read_as_it_was_written(day, layout):
    assert date_readings(day.strftime(layout)) == {"plain": day}
    assert date_in(f"ozone_{day:%Y%j}.tif") == day


@pytest.mark.parametrize(("text", "day"), [("2000366", date(2000, 12, 31)), ("2001366", None), ("2001000", None)])
def test_only_a_leap_year_has_366_days(text, day):
    assert date_in(f"ozone_{text}.tif") == date_readings(text).get("plain") == day
