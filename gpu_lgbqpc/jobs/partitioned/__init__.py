"""Fitting and predicting on Dask. See docs/dask.md.

Workers hold the rows as shards and run the back ends' own passes on them. The client runs the
algorithm, unchanged, over the merged results. No task changes its input, so Dask can rebuild
whatever a lost worker held.
"""
