"""What `bnp.X` names: solving, checking, files, results, and users' own pricers and problems."""
