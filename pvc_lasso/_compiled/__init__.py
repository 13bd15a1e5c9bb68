"""How kernels are compiled and cached, and the vectorisable functions that they are made of."""
