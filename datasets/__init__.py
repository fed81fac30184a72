"""Files to checked measurements; templates; published data. Imports nothing else of occufit."""
