"""A job is a user's rows with the back end that works on them, in memory or on Dask."""
