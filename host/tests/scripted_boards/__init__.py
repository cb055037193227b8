"""Boards behind ptys. They check what they are told as firmware would, and share no code with the product."""

from scripted_boards.nxp import ANTENNA_FILE, NxpBoard
from scripted_boards.port import Printer, PtyBoard
from scripted_boards.qorvo import QorvoBoard
from scripted_boards.uci import UciBoard, split_packets

__all__ = ["ANTENNA_FILE", "NxpBoard", "Printer", "PtyBoard", "QorvoBoard", "UciBoard", "split_packets"]
