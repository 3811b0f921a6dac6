"""What real hardware does to a design: discrete states, random errors, band and scan."""
