"""The commonest sweep as one compiled call: HALS on the Tucker cores of three-way blocks.

It does what `solver.sweep` does, which the tests hold it to. A core is so small that the general sweep spends
most of its time between NumPy's calls, and holds the GIL meanwhile. The two share the updates of the columns,
with their peaks and priors, which this one calls by address. The general one stays for other rules and
orders, and for blocks read in chunks.

An array's first axis counts the blocks, or has length one where they all share it.
"""

from .sweep import FusedSweep

__all__ = ["FusedSweep"]
