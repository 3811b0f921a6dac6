"""A finished design, how it is stored, and the calls that make one."""
