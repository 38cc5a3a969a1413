"""Run a tutorial's example script while the site is built, and fill the page with its code, numbers and plots.

A page names its `script` in its front matter, and is a Jinja template that sees the script's variables and:

- `code("name")`: the part of the script under `# %% name`; a second argument names another file beside it
- `plot(figure)`, `show(result)` and `show(table)`
- `claim(condition)`: nothing, but the build fails if the sentence before it is no longer true
"""

import re
import runpy
import sys
import traceback
from functools import partial
from html import escape
from pathlib import Path
from textwrap import dedent

import jinja2
import pandas as pd
from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File
from mkdocs.utils import get_relative_url
from plotly.offline import get_plotlyjs

from flowstore import Result

ROOT = Path(__file__).parents[2]
PLOTLY = "assets/plotly.min.js"


def on_files(files, config):
    files.append(File.generated(config, PLOTLY, content=get_plotlyjs()))
    return files


def on_page_markdown(markdown, page, config, files):
    if "script" not in page.meta:
        return markdown
    script = ROOT / page.meta["script"]
    templates = jinja2.Environment(undefined=jinja2.StrictUndefined)
    templates.filters |= {"number": lambda value, digits=0: f"{value:,.{digits}f}", "percent": "{:.0%}".format}
    tools = {"code": partial(code, script), "plot": plot, "show": show, "claim": claim}
    try:
        text = templates.from_string(markdown).render(run(script) | tools)
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        places = [markdown.splitlines()[frame.lineno - 1] for frame in frames if frame.filename == "<template>"]
        places += [f"{script.name}, line {frame.lineno}" for frame in frames if frame.filename == str(script)]
        raise PluginError(f"{page.file.src_uri}: {error!r} in: {'; '.join(places)}") from error
    footer = f"---\n\nTo run all of this: `python {page.meta['script']}`. A figure opens with `.show()`."
    return f"{text}\n\n{footer}\n"


def on_page_content(html, page, config, files):
    return f'<script src="{get_relative_url(PLOTLY, page.url)}"></script>{html}' if "script" in page.meta else html


def run(script):
    """The script's variables. It finds the modules beside it, as it does on the command line."""
    sys.path.insert(0, str(script.parent))
    try:
        variables = runpy.run_path(str(script))
    finally:
        sys.path.remove(str(script.parent))
    results = [
        each for each in (*variables.values(), *variables.get("results", {}).values()) if isinstance(each, Result)
    ]
    if warnings := [warning for result in results for warning in result.warnings]:
        raise ValueError(f"A tutorial should run without warnings: {warnings}")
    return variables


def code(script, name, file=None):
    path = script.with_name(file) if file else script
    pieces = re.split(r"^ *# %% ?(.*)\n", path.read_text(encoding="utf-8"), flags=re.MULTILINE)
    text = dict(zip(pieces[1::2], pieces[2::2], strict=True))[name] if name else pieces[0]
    language = "python" if path.suffix == ".py" else path.suffix[1:]
    return f"```{language}\n{dedent(text).strip()}\n```"


def plot(figure):
    settings = {"displayModeBar": False, "responsive": True}
    height = f"{figure.layout.height}px"
    return figure.to_html(full_html=False, include_plotlyjs=False, config=settings, default_height=height).strip()


def show(value):
    if not isinstance(value, pd.DataFrame):
        return f"<pre><code>{escape(str(value))}</code></pre>"
    rows = [["", *value.columns], ["---", *["---:"] * value.shape[1]]]
    rows += [[name, *(f"{cell:,.0f}" for cell in row)] for name, row in value.iterrows()]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def claim(condition):
    if not condition:
        raise ValueError("A claim no longer holds; rewrite the sentence before it.")
    return ""
