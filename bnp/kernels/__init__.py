"""How kernels are declared, compiled and cached, and the steps that many of them share."""
