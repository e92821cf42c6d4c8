"""Text as people's editors and spreadsheets save it."""

import calendar
import codecs
import re
import unicodedata
from contextlib import suppress
from datetime import date, datetime, timedelta

from landloom.errors import InputError
from landloom.io.files import File

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DATE_IN_NAME = re.compile(r"(?<!\d)(19[7-9]\d|20\d\d)[-_.m]?(?:(\d\d)[-_.]?(\d\d)|(\d{3}))(?!\d)")
_YEAR = re.compile(r"(?<!\d)(19[7-9]\d|20\d\d)(?!\d)")
_WORDY_DATES = ("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%Y %b %d", "%Y %B %d")


def read_text(file: File, limit: int) -> str:
    """A text file's content with plain newlines. Files of more than `limit` bytes are refused unread."""
    if (size := file.stamped().size()) > limit:
        raise InputError(
            f"{file}: {size / 2**20:.1f} MiB is over the limit of {limit / 2**20:.0f} MiB for this kind of "
            "file. Check that it is the right file, or split it."
        )
    try:
        text = _decode(file.read(), file).rstrip("\0\x1a")
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{file}: this is not a text file. Save it as plain text or CSV, in UTF-8.")
    return re.sub(r"\r+\n|\r", "\n", text.replace("\ufeff", ""))


def _decode(data: bytes, file: File) -> str:
    """Text in UTF-8, UTF-16, UTF-32 or Windows-1252, whichever its bytes show it to be."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:200]
    for zeros, others, encoding in (
        (head[1::2], head[::2], "utf-16-le"),
        (head[::2], head[1::2], "utf-16-be"),
    ):
        if zeros.count(0) > len(head) // 3 and not others.count(0):
            return data.decode(encoding)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        if b"\0" in data.rstrip(b"\0"):
            raise
        western = data.decode("cp1252", "replace")
    # Western words seldom have four accented letters in a row. Other code pages, read as this one, have little else.
    if odd := re.search(r"[^\0-\x7f\xa0]{4}|[ÂÃ][\xa0-\xbf]|\ufffd", western):
        raise InputError(
            f"{file}, line {western.count(chr(10), 0, odd.start()) + 1}: the text is neither Unicode nor in "
            "the Western code page, and the file does not say which it is in. Save it as UTF-8."
        )
    return western


def tidy(text: str) -> str:
    """Text without stray spaces, with accents in one form."""
    return " ".join(unicodedata.normalize("NFC", text).replace("\u200b", "").split())


def fold(name: str) -> str:
    """A name reduced to what matters when it is compared: its letters and digits, without case."""
    return "".join(sign for sign in unicodedata.normalize("NFKC", name).casefold() if sign.isalnum())


def date_readings(text: str) -> dict[str, date]:
    """Every valid reading of a date, under 'plain', or under 'day first' and 'month first'."""
    text = re.sub(r"[T ]\d{1,2}:\d\d.*$", "", tidy(text))
    if match := re.fullmatch(r"(\d{1,2})[-/. ]+(\d{1,2})[-/. ]+(\d{4})", text):
        first, second, year = map(int, match.groups())
        readings = {"day first": _date(year, second, first), "month first": _date(year, first, second)}
        if "." in text:  # no convention puts the month first between dots
            readings.pop("month first")
        return {order: day for order, day in readings.items() if day}
    if match := re.fullmatch(r"(\d{4})[-/. _]+(\d{1,2})[-/. _]+(\d{1,2})|(\d{4})(\d\d)(\d\d)", text):
        day = _date(*(int(part) for part in match.groups() if part))
        return {"plain": day} if day else {}
    words = tidy(re.sub(r"(?<=\d)(st|nd|rd|th)\b|[-/,.]|^[A-Za-z]+day\b", " ", text))
    for layout in _WORDY_DATES:
        with suppress(ValueError):
            return {"plain": datetime.strptime(words, layout).date()}
    if match := re.fullmatch(r"(\d{4})(?:-?(\d{3})|\s+(\d{1,3}))", text):
        day = _day_of_year(int(match[1]), int(match[2] or match[3]))
        return {"plain": day} if day else {}
    return {}


def _date(*parts: int) -> date | None:
    try:
        return date(*parts)
    except ValueError:
        return None


def _day_of_year(year: int, number: int) -> date | None:
    first = _date(year, 1, 1)
    return first + timedelta(number - 1) if first and 1 <= number <= 365 + calendar.isleap(year) else None


def date_in(name: str) -> date | None:
    """The first date in a file's name, as in 20010324, 2001-03-24, 2001m0324 or 2001083."""
    for year, month, day, of_year in _DATE_IN_NAME.findall(name):
        if of_year and (found := _day_of_year(int(year), int(of_year))):
            return found
        if month and (found := _date(int(year), int(month), int(day))):
            return found
    return None


def year_in(text: str) -> int | None:
    """The year from 1970 to 2099 that a text names; None if it names none, or several."""
    years = set(_YEAR.findall(text))
    return int(years.pop()) if len(years) == 1 else None
