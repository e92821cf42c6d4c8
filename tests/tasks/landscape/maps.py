"""Small maps to analyse."""

import csv


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))
