"""Sub-array and subaperture synthesis for antenna arrays."""
