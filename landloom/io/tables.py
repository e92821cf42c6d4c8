"""CSV tables, however a person or a spreadsheet saved them; and CSV that is safe to open in one."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from landloom.errors import InputError
from landloom.io.files import File
from landloom.io.text import date_readings, fold, read_text, tidy

MAX_BYTES = 256 * 2**20
_HEADER_SEARCH = 30
_DELIMITERS = ",;\t|"
_FORMULA = ("=", "+", "-", "@", "\t", "\r")


@dataclass(frozen=True)
class Row:
    """One line of a table. Cells are found by folded column name, and are empty where absent."""

    file: File
    line: int
    cells: Mapping[str, str]
    unit: str = "line"
    """What `line` counts."""

    def __getitem__(self, column: str) -> str:
        return self.cells.get(fold(column), "")

    def error(self, message: str) -> InputError:
        return InputError(f"{self.file}, {self.unit} {self.line}: {message}")

    def text(self, column: str) -> str:
        if not self[column]:
            raise self.error(f"'{column}' is empty. Fill it in, or delete the row.")
        return self[column]

    def number(self, column: str, default: float | None = None) -> float:
        """A number with a decimal point or comma."""
        if default is not None and not self[column]:
            return default
        try:
            value = float(self.text(column).replace("−", "-").replace(",", ".").replace(" ", ""))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f"{column} '{self[column]}' is not a number. Write it as 1234.5.")
        return value

    def integer(self, column: str, default: int | None = None) -> int:
        """A whole number, which may have thousands separators."""
        if re.fullmatch(r"-?[1-9]\d{0,2}([,. '’])\d{3}(\1\d{3})*", self[column]):
            return int(re.sub(r"[^\d-]", "", self[column]))
        value = self.number(column, default)
        if value != int(value):
            raise self.error(f"{column} '{self[column]}' is not a whole number. Correct it.")
        return int(value)


@dataclass(frozen=True)
class Table:
    file: File
    columns: tuple[str, ...]
    rows: tuple[Row, ...]

    def has(self, column: str) -> bool:
        return fold(column) in map(fold, self.columns)

    def dates(self, column: str) -> list[date | int]:
        """Each row's date or bare year. Day and month may come in either order if some row settles it."""
        years = {row.line: int(row[column][:4]) for row in self.rows if _is_year(row.text(column))}
        readings = {row.line: date_readings(row[column]) for row in self.rows if row.line not in years}
        orders = {"day first", "month first"}
        for row in (row for row in self.rows if row.line in readings):
            if "plain" not in readings[row.line]:
                orders &= set(readings[row.line])
            if not orders:
                raise row.error(f"'{row[column]}' cannot be read as a date. Write dates as 2001-03-24.")
        found: list[date | int] = []
        for row in self.rows:
            options = {day for order, day in readings.get(row.line, {}).items() if order in {*orders, "plain"}}
            if len(options) > 1:
                first, second = sorted(options)
                raise row.error(f"the date '{row[column]}' is ambiguous: {first} or {second}. Write dates as {first}.")
            found.append(options.pop() if options else years[row.line])
        return found


def _is_year(text: str) -> bool:
    return re.fullmatch(r"\d{4}([.,]0+)?", text) is not None


def read_table(file: File, required: Sequence[str], aliases: Mapping[str, Sequence[str]] | None = None) -> Table:
    """Read a CSV whose header holds the required columns, under their own names or their aliases."""
    text = read_text(file, MAX_BYTES)
    renames = {fold(other): name for name, others in (aliases or {}).items() for other in others}
    try:
        delimiter, start, header = _find_header(file, text, required, renames)
        names = [fold(name) for name in header]
        rows = []
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        for record in reader:
            cells = [_unguard(tidy(cell)) for cell in record]
            if reader.line_num <= start or not any(cells):
                continue
            if cells[0].startswith("#") and not any(cells[1:]):
                continue
            row = Row(file, reader.line_num, {name: cell for name, cell in zip(names, cells) if name})
            if any(cells[len(names) :]):
                raise row.error(
                    f"{len(cells)} cells under {len(names)} headings. Put quotes round cells that hold "
                    f"'{delimiter}', and write decimals with a point."
                )
            if list(map(fold, _renamed(cells, renames))) != names:  # pasted tables repeat their header
                rows.append(row)
    except csv.Error as error:
        raise InputError(f"{file}: not a valid CSV file ({error}). Look for an unclosed quote.") from None
    if not rows:
        raise InputError(f"{file}: there are no rows under the header. Add some.")
    return Table(file, tuple(name for name in header if name), tuple(rows))


def _renamed(cells: Sequence[str], renames: Mapping[str, str]) -> list[str]:
    """Headings with the best alias of each absent column replaced by that column's name."""
    header = [tidy(cell) for cell in cells]
    for alias, name in renames.items():
        folded = [fold(cell) for cell in header]
        if alias in folded and fold(name) not in folded:
            header[folded.index(alias)] = name
    return header


def _find_header(
    file: File, text: str, required: Sequence[str], renames: Mapping[str, str]
) -> tuple[str, int, list[str]]:
    """The delimiter, the header's line number and its names."""
    wanted = {fold(name) for name in required}
    nearest: list[str] = []
    for number, line in enumerate(text.split("\n", _HEADER_SEARCH)[:_HEADER_SEARCH], start=1):
        for delimiter in _DELIMITERS:
            header = _renamed(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []), renames)
            names = [fold(name) for name in header]
            if wanted <= set(names):
                if twice := [name for name in required if names.count(fold(name)) > 1]:
                    raise InputError(f"{file}, line {number}: two columns are called '{twice[0]}'. Keep one.")
                return delimiter, number, header
            if _likeness(header, wanted) > _likeness(nearest, wanted):
                nearest = header
    missing = [name for name in required if fold(name) not in map(fold, nearest)]
    raise InputError(
        f"{file}: no column called {', '.join(map(repr, missing))}; found {', '.join(nearest)[:200] or 'nothing'}. "
        f"The header must name {', '.join(required)}."
    )


def _likeness(header: Sequence[str], wanted: set[str]) -> tuple[int, int]:
    return len(wanted & set(map(fold, header))), len(header)


def _unguard(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA) else cell


def csv_bytes(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    """UTF-8 CSV in which text that a spreadsheet would run as a formula stays text."""
    out = io.StringIO()
    for row in (header, *rows):
        csv.writer(out).writerow(
            f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA) else cell for cell in row
        )
    return out.getvalue().encode()
