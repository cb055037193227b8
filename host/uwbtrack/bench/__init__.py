"""The `uwbtrack bench` command, which compares engines on simulated runs and on recorded cases.

Contenders run in trials or on cases, and the summary of those becomes tables and figures. The scripts in
host/benchmarks, which measure uwbtrack's own time and memory, are not part of this package.
"""
