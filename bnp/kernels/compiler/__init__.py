"""Numba's stages, put together so as to compile a kernel quickly, into an object file that runs without Numba.

All that we use of Numba's private parts is in this folder. It is imported only when a kernel is missing from the cache.
"""
