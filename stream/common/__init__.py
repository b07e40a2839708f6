"""What all other packages speak: readings, sites, weather, settings, errors, zones, intervals."""
