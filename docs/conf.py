"""Sphinx's settings, for `make docs`. Neither the build nor the site needs a network."""

import re
import sys
from pathlib import Path

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

sys.path.insert(0, str(Path(__file__).parents[1]))

import bookrm

project = html_title = "bookrm"
release = bookrm.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
html_math_renderer = "mathml"
highlight_language = "none"

# Pages link to headings as GitHub spells them, and a link to one that is missing is an error.
myst_heading_anchors = 4
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_digits = myst_dmath_allow_space = False

default_role = "py:obj"
add_module_names = False
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False
napoleon_google_docstring = False
napoleon_use_ivar = True
python_maximum_signature_line_length = 90
toc_object_entries_show_parents = "hide"

#: The sections of the API reference, and the modules or folders whose public names each lists.
SECTIONS = {
    "From a log to a price": ("backtesting", "desk"),
    "Experiments": ("experiment", "evaluation", "report"),
    "Problems": ("config", "problems"),
    "Controllers": ("controllers",),
    "Baselines": ("baselines",),
    "Forecasts": ("forecasts",),
    "Prices and choices": ("responses",),
    "Predictors and solvers": ("predictors", "solvers"),
    "Logs, tables and saved files": ("logs", "tables", "storage"),
    "Interfaces": ("core",),
}


def list_public_names(app, page, source):
    """Fill the API page with all that `bookrm` exports. A folder with no section is an error."""
    if page != "api":
        return
    titles = {folder: title for title, folders in SECTIONS.items() for folder in folders}
    entries = {title: [] for title in SECTIONS}
    for module, names in bookrm._PUBLIC.items():
        for name in names:
            kind = "class" if isinstance(getattr(bookrm, name), type) else "function"
            entries[titles[module.partition(".")[0]]].append(f".. auto{kind}:: bookrm.{name}\n")
    for title, lines in entries.items():
        source[0] += "\n".join([f"\n## {title}\n", "```{eval-rst}", *lines, "```\n"])


def adapt_links(app, page, source):
    """Make the README the first page, and drop links to folders, which a site does not have."""
    docs, text = Path(app.srcdir), source[0]
    if page == "index":
        readme = (docs.parent / "README.md").read_text(encoding="utf-8")
        readme = re.sub(r"\]\((?!https?:|#)", "](../", readme).replace("](../docs/", "](")
        text = readme + text[text.index("\n```{toctree}") :]

    def unlinked(link):
        return link[1] if (docs / link[2]).is_dir() else link[0]

    text = text.replace("](../README.md", "](index.md")
    source[0] = re.sub(r"\[([^\]]+)\]\((\.\./[^)]+)\)", unlinked, text)


def write_mathml(writer, node):
    """Browsers draw MathML themselves, where Sphinx's default would load a script from the web."""
    block = isinstance(node, nodes.math_block)
    markup = tex2mathml(node.astext(), as_block=block)
    writer.body.append(
        markup.replace("<math ", '<math style="padding: .6em 0" ' if block else "<math ")
    )
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("source-read", adapt_links)
    app.connect("source-read", list_public_names)
