"""Missing and aggregated values: drawing them, integrating them out, and the mode by EM."""
