"""Everything that knows the labels, matrix layout and objects of pyvinecopulib."""
