"""Replace each `<!-- fields: Storage library.Battery -->` by those classes' descriptions and tables of fields."""

import re
from operator import attrgetter

import flowstore as fs
from flowstore.cli.components import field_rows
from flowstore.declare.describing import own_text


def on_page_markdown(markdown, page, config, files):
    return re.sub(r"<!-- fields: (.*?) -->", lambda found: "\n\n".join(map(section, found[1].split())), markdown)


def section(name):
    kind = attrgetter(name)(fs)
    positional = [field for field, info in kind.model_fields.items() if info.kw_only is False]
    rows = [
        f"| `{field}` | {unit} | {default} | {meaning.replace('|', '&#124;')} |"
        for field, unit, default, meaning in field_rows(kind)
    ]
    table = "\n".join(["| Field | Unit | Default | Meaning |", "|---|---|---|---|", *rows])
    return f"## {kind.__name__}\n\n`fs.{name}({', '.join([*positional, '…'])})`\n\n{own_text(kind)}\n\n{table}"
