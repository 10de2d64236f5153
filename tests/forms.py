"""One table in the many forms in which people save it."""

import openpyxl
import pandas as pd


def _workbook(table, path):
    book = openpyxl.Workbook()
    book.active.append(["Exported from the booking system"])
    for row in [[], list(table.columns), *table.itertuples(index=False)]:
        book.active.append(list(row))
    book.save(path)


def _text(change=str, encoding="utf-8", **options):
    return lambda table, path: path.write_bytes(
        change(table.to_csv(index=False, **options)).encode(encoding)
    )


def _shouting(table, path):
    _text()(table.rename(columns=lambda title: f" {title.upper().replace('_', ' ')} "), path)


FORMS = {
    "clean": _text(),
    "byte-order mark": _text(encoding="utf-8-sig"),
    "utf-16 tabs": _text(encoding="utf-16", sep="\t"),
    "windows": _text(encoding="cp1252", lineterminator="\r\n"),
    "decimal commas": _text(sep=";", decimal=","),
    "title rows": _text(lambda text: f"Report of 2 March\n\n{text}"),
    "empty rows": _text(lambda text: text.replace("\n", "\n\n,,\n")),
    "header case": _shouting,
    "any order": lambda table, path: _text()(table.sample(frac=1, random_state=1), path),
    "workbook": _workbook,
}


def saved(table, folder, name, form="clean"):
    """Write a table, or a dict of columns, under a path with a space and an accent."""
    path = folder / f"{name} é.{'xlsx' if form == 'workbook' else 'csv'}"
    FORMS[form](pd.DataFrame(table), path)
    return path
