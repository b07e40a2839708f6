"""From what a source holds to energy per interval, stamped with its start."""
