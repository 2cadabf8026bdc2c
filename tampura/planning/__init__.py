"""Put the stages together: from a problem to a result."""
