"""Work that runs beside the routes, and which process runs it."""
