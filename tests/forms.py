"""Write rows of cells in the forms that people save tables in."""

import csv
import html
import io
import zipfile
from dataclasses import dataclass

import openpyxl
import xlwt


@dataclass
class Formatted:
    value: object
    number_format: str


def xlsx(sheets, edit=lambda book: None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in (sheets if isinstance(sheets, dict) else {"Sheet": sheets}).items():
        sheet = book.create_sheet(name)
        for i, row in enumerate(rows, 1):
            for j, value in enumerate(row, 1):
                if isinstance(value, Formatted):
                    sheet.cell(i, j, value.value).number_format = value.number_format
                elif value != "":
                    sheet.cell(i, j, value)
    edit(book)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def rezipped(content, change):
    """A workbook with `change(member, bytes)` applied to each of its parts."""
    source = zipfile.ZipFile(io.BytesIO(content))
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as copy:
        for member in source.namelist():
            copy.writestr(member, change(member, source.read(member)))
    return buffer.getvalue()


def xls(sheets):
    """A list in a cell is rich text, and the format "struck" strikes a cell through."""
    book = xlwt.Workbook()
    for name, rows in (sheets if isinstance(sheets, dict) else {"Sheet": sheets}).items():
        sheet = book.add_sheet(name)
        for i, row in enumerate(rows):
            for j, value in enumerate(row):
                if isinstance(value, list):
                    sheet.write_rich_text(i, j, value)
                elif isinstance(value, Formatted) and value.number_format == "struck":
                    sheet.write(i, j, value.value, xlwt.easyxf("font: struck_out on"))
                elif isinstance(value, Formatted):
                    sheet.write(i, j, value.value, xlwt.easyxf(num_format_str=value.number_format))
                elif value != "":
                    sheet.write(i, j, value)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def ods(rows, repeat=1):
    def cell(value):
        if isinstance(value, str):
            text = f"<text:p>{html.escape(value)}</text:p>"
            return f'<table:table-cell office:value-type="string">{text}</table:table-cell>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    body = "".join(
        f'<table:table-row table:number-rows-repeated="{repeat if i else 1}">'
        f"{''.join(map(cell, row))}</table:table-row>"
        for i, row in enumerate(rows)
    )
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(
            "content.xml", f'<doc><table:table table:name="T">{body}</table:table></doc>'
        )
    return buffer.getvalue()


def web_page(rows):
    lines = ("<tr>" + "".join(f"<td>{html.escape(str(c))}" for c in row) for row in rows)
    return f"<html><body><table>{''.join(lines)}</table></body></html>".encode()


def delimited(rows, separator=",", newline="\n"):
    csv.writer(buffer := io.StringIO(), delimiter=separator, lineterminator=newline).writerows(rows)
    return buffer.getvalue()


def aligned(rows, newline="\n"):
    return "".join("".join(str(c).ljust(30) for c in row).rstrip() + newline for row in rows)
