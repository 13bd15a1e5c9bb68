"""What every stage uses: errors, array types, the limits that pyvinecopulib fixes, threads and the compiler."""
