"""A case as people read it, in a terminal or a notebook."""

from html import escape
from typing import Any

from tdt_fem.case.messages import shown

Tables = dict[str, dict[str, Any]]


def _lines(given: Tables) -> list[tuple[str, str]]:
    return [
        (f"{name}.{key}", shown(value))
        for name, table in given.items()
        for key, value in table.items()
    ]


def as_text(given: Tables) -> str:
    width = max(len(key) for key, _ in _lines(given))
    return "\n".join(f"{key:{width}} = {value}" for key, value in _lines(given))


def as_html(given: Tables, whole: Tables) -> str:
    """The keys that were given, above a fold with all of them."""

    def table(tables: Tables) -> str:
        cell = '<td style="text-align:left"><code>{}</code></td>'
        rows = ("".join(cell.format(escape(text)) for text in line) for line in _lines(tables))
        return f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"

    fold = f"<details><summary>With all defaults</summary>{table(whole)}</details>"
    return f"<div><b>Case</b>{table(given)}{fold}</div>"
