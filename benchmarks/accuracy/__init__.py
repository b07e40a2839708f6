"""Accuracy on real load. Each part's `run(options)` returns its method and tables as Markdown."""

import os

PARTS = {
    "public": "public_tasks",
    "targets": "targets",
    "leads": "coverage_by_lead",
    "peers": "peers.report",
    "ablation": "ablation",
    "disorder": "disorder",
}

# CPU times are for one thread. The libraries read these when they are first imported.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
