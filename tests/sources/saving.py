"""Rows of cells, saved in each kind of file."""

import bz2
import gzip
import io
import lzma
import zipfile
from datetime import date

import pandas as pd
import xlwt


def _frame(rows):
    return pd.DataFrame([dict(enumerate(row)) for row in rows], dtype=object)


def workbook(engine, **sheets):
    stream = io.BytesIO()
    if engine == "xlwt":
        book, day_style = xlwt.Workbook(), xlwt.easyxf(num_format_str="DD/MM/YY")
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for row, cells in enumerate(rows):
                for column, cell in enumerate(cells):
                    sheet.write(row, column, cell, *[day_style] * isinstance(cell, date))
        book.save(stream)
    else:
        with pd.ExcelWriter(stream, engine=engine) as writer:
            for name, rows in sheets.items():
                frame = _frame(rows)
                frame.to_excel(writer, sheet_name=name, header=False, index=False)
    return stream.getvalue()


def zipped(files):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


def delimited(rows, separator=","):
    return _frame(rows).to_csv(sep=separator, header=False, index=False).encode()


COVER = [["About this file"], ["Updated", "2024-03-01"], ["Series", 2]]
FORMATS = {
    "csv": delimited,
    "tsv": lambda rows: delimited(rows, "\t"),
    "gzip": lambda rows: gzip.compress(delimited(rows), mtime=0),
    "bzip2": lambda rows: bz2.compress(delimited(rows)),
    "xz": lambda rows: lzma.compress(delimited(rows)),
    "zip": lambda rows: zipped({"README.txt": "Read me.", "a/data.csv": delimited(rows)}),
    "xls": lambda rows: workbook("xlwt", About=COVER, Data=rows),
    "xlsx": lambda rows: workbook("openpyxl", About=COVER, Data=rows),
    "ods": lambda rows: workbook("odf", About=COVER, Data=rows),
    "xlsx in a zip": lambda rows: zipped({"data.xlsx": workbook("openpyxl", Data=rows)}),
}
