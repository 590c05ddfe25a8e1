"""The mathematics, on plain arrays of any order.

Inside this package a factor is (block, component, row), with a first axis of length 1 where all blocks
share the whole mode. Weights are (block, component). Every block is scaled to unit norm.
"""
