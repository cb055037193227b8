"""The portable core: integer CEDA and tracker, link frames and the UCI codec. No I/O and no numpy."""
