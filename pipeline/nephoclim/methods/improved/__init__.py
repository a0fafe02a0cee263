"""``method="improved"``: the published tests against a better idea of the clear sky, and cures for their faults."""
