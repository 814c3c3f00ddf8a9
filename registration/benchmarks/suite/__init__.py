"""The benchmarks, one to a module. The `benchmark` command finds every module here, and `--only` takes their names.

A module has `SIZES`, each an option of the command with its default and meaning, and `run(folder, **sizes)`, which
yields `measuring.Comparison`s. It may have `FULL`, the sizes for `--full`, and may put files in `folder`. It starts on
a new database that holds only the market of `scratch.scratch_market`; or, if `texas.SHARED_BY` names it, on the
large market that those share.

A module that uses only the public interface has `run_served(folder, servers, **sizes)` instead. It gets this version's
running sandbox, followed with `--against` by the other's, and yields its results in groups of one for each server. They
may be `footprints.Footprint`s too.
"""
