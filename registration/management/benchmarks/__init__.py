"""One module for each benchmark, found by being here.

A module has `SIZES`, each an option of the command with its default and meaning, and `run(folder, **sizes)`, which
yields `measuring.Comparison`s. It starts on a new database that holds only the market of `measuring.scratch_market`,
and may put files in `folder`.
"""
