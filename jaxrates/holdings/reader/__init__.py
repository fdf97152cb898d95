"""From a file of holdings to a plain table in our own columns, with every guess recorded."""
