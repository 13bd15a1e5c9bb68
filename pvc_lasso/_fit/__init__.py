"""The whole fit, and what judges its edges."""
