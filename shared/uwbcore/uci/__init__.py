"""The FiRa UWB Command Interface, as Qorvo and NXP boards speak it. Bytes in, bytes out, no I/O.

bytes -> scanner -> range_data, qorvo, nxp -> pairing -> tables of words             (`reader`)
tables -> objects that can be kept: ranging, cir                                     (`decoder`)
commands -> bytes for the board, paced by its responses                              (`startup`, `session`)
"""
