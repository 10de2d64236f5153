"""Everything on disk: users' tables and configs, result files, saved objects and the cache."""
