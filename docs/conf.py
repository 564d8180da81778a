"""Sphinx's settings for `make docs`."""

project = "reformulate"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title = "furo", project
html_show_copyright = False
# Mathematics and links to headings are written as GitHub reads them.
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 3
default_role = "code"
autodoc_typehints = "none"
napoleon_use_ivar = True

# Of a class's methods and properties, the manual shows, and so promises, only these.
PROMISED = {"then", "symbol", "problem", "with_values", "with_samples", "text", "sizes", "proved"}


def setup(app):
    def skip(app, what, name, member, default, options):
        return True if what != "module" and name not in PROMISED else None

    app.connect("autodoc-skip-member", skip)
