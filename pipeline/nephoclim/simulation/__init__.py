"""A simulated sky with a known truth."""
