"""What tells curves apart: Okabe and Ito's colour-blind-safe palette, and a marker for each."""

COLOURS = ("#E69F00", "#56B4E9", "#009E73", "#D55E00", "#0072B2", "#CC79A7", "#000000", "#999999")
MARKERS = "osD^vPX*"
