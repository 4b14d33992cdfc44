"""The main jobs, as the top-level package offers them. Each takes paths or objects that are already loaded."""
