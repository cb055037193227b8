"""One module for each command, holding a function of the same name. Import heavy libraries inside it."""
