"""Whether a log agrees with its site, and if not, why. No tracker takes part, so none can hide a mistake.

    records -> ranges.py: an anchor that is frozen, silent, negative, wild, shared or noisy
            -> rounds.py: a sample of the ranges at common instants, less the plainly blocked (leaps.py)
            -> causes.py: fits the walk and the site (fit.py, errors.py, layouts.py) under each single cause
            -> verdict.py: weighs those fits; wording.py puts each into words (findings.py)
            -> limits.py: what this log would not have shown

`check.SiteCheck` joins these for a whole log. `live.SiteWatch` does so for a track that is being made, and
adds the controller's own watch (circles.py).
"""
