"""The FiRa UWB Command Interface, as Qorvo and NXP boards speak it. Bytes in, bytes out, no I/O.

bytes -> framer -> messages -> ranging, qorvo, nxp -> pairing -> clock -> rounds     (`decoder`)
commands -> bytes for the board, paced by its responses                              (`startup`, `session`)
"""
