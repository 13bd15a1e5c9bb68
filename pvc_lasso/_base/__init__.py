"""What every stage uses: errors, array types, fixed limits, tuned constants and workers."""
