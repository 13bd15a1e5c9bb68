"""numba's options and cache, and the elementary functions and distributions that kernels call."""
