from datetime import date, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from landloom.settings.years import Span, YearStart

starts = st.dates(date(2001, 1, 1), date(2001, 12, 31)).map(lambda day: YearStart(day.month, day.day))


@given(starts, st.dates(date(1980, 1, 1), date(2100, 1, 1)))
def test_years_follow_one_another_and_are_named_by_their_end(start, day):
    year = start.year_of(day)
    assert start.span(year).holds(day)
    assert start.span(year).last.year == year
    assert start.span(year).last + timedelta(1) == start.span(year + 1).first
    assert YearStart.parse(str(start)) == start


@pytest.mark.parametrize("text", [0, 13, "02-29", "15-09", "autumn", 9.5, True])
def test_a_day_that_not_every_year_has_is_refused(text):
    with pytest.raises(ValueError, match="Write a month such as 9"):
        YearStart.parse(text)


def test_a_span_belongs_to_the_year_that_it_overlaps_most():
    september = YearStart.parse(9)
    assert september.years_of(Span(date(2011, 9, 1), date(2012, 9, 1)), [2012, 2013]) == [2012]
    assert september.years_of(Span(date(2011, 7, 1), date(2011, 9, 20)), [2012, 2013]) == [2011]
    assert september.years_of(Span(date(2010, 1, 1), date(2014, 1, 1)), [2012, 2013, 2014]) == [2012, 2013]
