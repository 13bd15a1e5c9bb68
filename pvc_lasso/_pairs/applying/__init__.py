"""Apply fitted copulas to rows."""
