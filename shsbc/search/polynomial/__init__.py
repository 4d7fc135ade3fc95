"""Steps towards one polynomial barrier for the whole problem. `search.strategy` puts them in order."""
