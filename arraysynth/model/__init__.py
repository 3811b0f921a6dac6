"""The one model under every method: field = response(array) @ network(controls)."""
