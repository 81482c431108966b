"""Builds Excel workbooks with openpyxl."""

import io

import openpyxl


def workbook(touch_up=lambda sheet: None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    touch_up(book.worksheets[0])
    book.save(content := io.BytesIO())
    return content.getvalue()
