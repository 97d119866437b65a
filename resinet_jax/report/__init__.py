"""Results for people to read. Import the module you need: those that draw load matplotlib, which is slow."""
