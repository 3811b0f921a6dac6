"""Pattern shaping: masks, Levenberg-Marquardt, and the lowest sidelobes."""
