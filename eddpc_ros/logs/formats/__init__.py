"""One reader for each format of log. Each gives a `FlightLog`."""
