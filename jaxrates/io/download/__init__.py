"""Publishers' files, fetched on request."""
