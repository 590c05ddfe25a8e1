"""Run each page's ``>>>`` examples as it is read, and warn if an output is not the real one.

A page's ``plot`` directives with ``:context:`` then see the names that its examples left.
"""

import contextlib
import doctest
import tempfile

import matplotlib.pyplot as plt
import mne
import pandas as pd
from matplotlib.sphinxext.plot_directive import plot_context
from sphinx.application import Sphinx
from sphinx.util import logging


def _check(app: Sphinx, page: str, source: list[str]) -> None:
    if "/" in page:  # The galleries run their own code, and pytest runs the docstrings'.
        return
    test = doctest.DocTestParser().get_doctest(source[0], {}, page, f"{page}.rst", 0)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    failures: list[str] = []
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        mne.use_log_level("error"),
        pd.option_context("display.width", 200, "display.max_columns", None),
    ):
        runner.run(test, out=failures.append, clear_globs=False)
    for failure in failures:
        logging.getLogger(__name__).warning(failure, location=page)
    plt.close("all")
    plot_context.clear()
    plot_context.update(test.globs)


def setup(app: Sphinx) -> None:
    """Register the check."""
    app.connect("source-read", _check)
