"""From masks to fitted pair copulas."""
