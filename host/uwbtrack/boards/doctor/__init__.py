"""Finding out what is on a port and whether it is ready for a run, without changing it.

line (a port, with a transcript) -> probe (what is there) -> checks (findings) -> report (text)
"""
