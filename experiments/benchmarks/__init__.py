"""Each kernel beside its fastest peer. Run `make bench`, or `make bench ROWS="uv lm"`."""
