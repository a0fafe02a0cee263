"""Every variable's name, meaning and packing, each defined once."""
