"""Order sheets. `sheet` reads one, with a module for each step, and `starter` writes a first fleet file for it."""
