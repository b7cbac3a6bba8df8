"""The conditions and the numbers of the paper."""

WEAK_PA, STRONG_PA = 29.5, 31.0
US_MS = 600.0
LAG_MS, ONSET_MS, DURATION_MS, ADVANCE_MS = -79.0, 483.0, 266.0, 95.0
# With the block, the SI across strengths is drawn over this range (the caption of figure 4).
RIDGE = (0.79, 0.86)
# At η = 0 the SI across strengths exceeds this along the diagonal, and is drawn as white above the
# second value (the caption of figure 6).
ABLATED_RIDGE, ABLATED_WHITE = 0.85, 0.90
