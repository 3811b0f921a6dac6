"""Read positions, excitations and element patterns; write designs for other programs."""
