"""Typeset LaTeX as MathML, which browsers draw with no script or font from elsewhere.

Pages mark it as GitHub does: a `math` fence for a whole line, and a code span between dollar signs within one.
"""

import html
import re

from latex2mathml.converter import convert


def on_page_markdown(markdown, page, config, files):
    return re.sub(r"^```math\n(.*?)\n```$", _displayed, markdown, flags=re.MULTILINE | re.DOTALL)


def on_page_content(content, page, config, files):
    return re.sub(r"\$<code>(.*?)</code>\$", lambda found: _mathml(html.unescape(found[1]), "inline"), content)


def _displayed(found):
    return f'<div class="equation">{_mathml(found[1], "block")}</div>'


def _mathml(latex, display):
    # Next to mere text an operator loses its spacing, so names become identifiers.
    return convert(latex, display=display).replace(r"\_", "_").replace("mtext>", "mi>")
