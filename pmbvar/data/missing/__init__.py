"""Values that are missing or seen only as aggregates, and their law given B and Sigma."""
