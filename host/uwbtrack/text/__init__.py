"""Files as text, for logs and site files alike: bytes, encodings, lines, TOML and the spelling of ids."""
