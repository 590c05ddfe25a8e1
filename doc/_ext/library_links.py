"""Link other libraries' classes and functions by the pattern of their addresses.

Intersphinx would have to download their inventories, and so warns when offline.
"""

import pkgutil

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

_PAGES = {
    "matplotlib": "https://matplotlib.org/stable/api/_as_gen/{}.html",
    "mne": "https://mne.tools/stable/generated/{}.html",
    "mne_bids": "https://mne.tools/mne-bids/stable/generated/{}.html",
    "numpy": "https://numpy.org/doc/stable/reference/generated/{}.html",
    "pandas": "https://pandas.pydata.org/docs/reference/api/{}.html",
    "scipy": "https://docs.scipy.org/doc/scipy/reference/generated/{}.html",
}
_ELSEWHERE = {"numpy.random.Generator": "https://numpy.org/doc/stable/reference/random/generator.html"}


def _link(app: Sphinx, env: BuildEnvironment, node: pending_xref, text: nodes.Element) -> nodes.Node | None:
    name = node["reftarget"]
    library, _, member = name.partition(".")
    if library not in _PAGES or not member:
        return None
    try:
        if not callable(pkgutil.resolve_name(name)):
            return None
    except (ImportError, AttributeError, ValueError):
        return None
    address = _ELSEWHERE.get(name, _PAGES[library].format(name))
    return nodes.reference("", "", text, internal=False, refuri=address)


def setup(app: Sphinx) -> None:
    """Register the links."""
    app.connect("missing-reference", _link)
