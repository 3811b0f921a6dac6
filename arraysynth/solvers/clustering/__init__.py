"""Excitation matching: group the elements so that each beam is close to its reference."""
