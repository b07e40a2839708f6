"""The default timeouts and sizes that both client libraries are given."""

CONNECT_MS = 5_000
REQUEST_MS = 10_000
DELIVERY_MS = 20_000
GRACE_MS = 2_000  # how long a library may overrun its own timeout before we abandon the call
LINGER_MS = 5
POLL_MESSAGES = 2_000
FETCH_BYTES = 8 << 20
BATCH_BYTES = 256 << 10
BATCH_FRAMING = 128  # bytes of a topic's largest message that a batch's header takes
MESSAGE_BYTES = 1 << 20
QUEUE_BYTES = 16 << 20  # `send` waits while more than this is unacknowledged
HANDOVER_BYTES = 1 << 20  # `send` waits while more than this has not reached the library
