"""Solvers: each takes a `Problem` and a key, and gives a `Solution`, under any tracing."""
