"""Where the elements are, what each radiates, and which of them mirror each other."""
