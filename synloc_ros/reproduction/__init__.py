"""The studies behind `synloc reproduce` and the results page."""
