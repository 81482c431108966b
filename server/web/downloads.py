"""Replies that a browser saves as a file."""

from collections.abc import Iterable, Sequence

from flask import Response

from server.history.table_formats import Format, TableRow, format_header, format_rows


def download(name: str, style: Format, content: Iterable[bytes]) -> Response:
    """Return `content` as an attachment. The file name is `name` with the format's suffix."""
    suffix, media_type = ("jsonl", "application/x-ndjson") if style == "jsonl" else ("csv", "text/csv")
    return Response(
        content,
        mimetype=media_type,
        headers={"Content-Disposition": f'attachment; filename="{name}.{suffix}"'},
    )


def table(name: str, style: Format, columns: Sequence[str], rows: Iterable[TableRow]) -> Response:
    """Return the given columns of `rows` as an attachment. A missing value is left empty."""
    return download(name, style, [format_header(columns, style) + format_rows(columns, rows, style)])
