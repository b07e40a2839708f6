"""Time and memory of metercast beside its peers, against the speed targets."""

PARTS = ("model", "threads", "scale", "years", "files", "startup", "compiling", "kafka")
