"""How functions are compiled and cached. There is no mathematics here."""
