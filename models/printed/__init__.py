"""The model of `--model kernel`: the papers' estimators as printed, on a flat buffer."""
