"""One module for each command, holding a function of the same name. Import heavy libraries inside it.

A module whose name begins with `_` is not a command.
"""
