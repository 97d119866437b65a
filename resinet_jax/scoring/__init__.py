"""The objective, and the one scorer that averages it over attacks."""
