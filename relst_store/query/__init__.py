"""The one way from queries to tables of hits, for the command line and Python alike. Private."""
