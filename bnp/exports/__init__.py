"""A result for people and other programs: tables, pictures, GeoJSON and a report. Each gives a file's bytes."""
