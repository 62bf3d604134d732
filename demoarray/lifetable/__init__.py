"""Life tables and life expectancy."""
