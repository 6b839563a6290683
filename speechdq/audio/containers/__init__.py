"""One module for each container. ``open_source`` of each returns None for what it leaves to the next."""
