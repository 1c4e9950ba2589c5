"""Road times and shapes from OSRM: `server` asks for them, and `answers` reads a table, saved or fresh."""
